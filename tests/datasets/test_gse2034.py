"""GSE2034, from a SOFT file that is built from real values and served on the loopback interface."""

import gzip
import hashlib
import json
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError, load_dataset
from simstudy.datasets import gse2034
from simstudy.datasets.gse2034 import DataUnavailable
from simstudy.datasets.load import Covariates
from simstudy.design.load import load_design
from simstudy.protocol.registration import register
from simstudy.reading.formats.geo_soft import Expression

FILE = "GSE2034_family.soft.gz"


@pytest.fixture(scope="module")
def soft(shared_data):
    """The 1,000 real probe sets, then fillers up to the chip's number; the real clinical table."""
    real = pd.read_csv(shared_data / "gse2034_top1000var_mas5.csv", index_col=0, dtype=str).sort_index()
    rows = ["\t".join([probe_set, *values, ""]) for probe_set, values in real.items()]
    rows += [f"filler{i}_at" + "\t8" * 286 + "\t" for i in range(22283 - len(rows))]
    lines = [
        "^SERIES = GSE2034",
        "#ID_REF = ",
        "!series_table_begin = Data_matrix_for_GSE2034",
        "\t".join(["ID_REF", *real.index]),
        *rows,
        "!series_table_end",
        "#PID = ",
        "!series_table_begin = Patient clinical parameters header descriptions",
        *(shared_data / "gse2034_clinical.tsv").read_text().splitlines(),
        "!series_table_end",
        "^PLATFORM = GPL96",
        *(f"!Platform_description = {i}" for i in range(9999)),
    ]
    return "\n".join(lines).encode()


@pytest.fixture(scope="module")
def packed(soft):
    return gzip.compress(soft, compresslevel=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_DATA", str(tmp_path / "data"))
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def mirror(folder, packed, monkeypatch):
    """A loopback server in GEO's place; its attributes say how it answers."""
    answer = SimpleNamespace(status=200, body=packed, length=None, requests=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer.requests += 1
            self.send_response(answer.status)
            self.send_header("Content-Length", str(answer.length or len(answer.body)))
            self.end_headers()
            self.wfile.write(answer.body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        monkeypatch.setenv("SIMSTUDY_GSE2034_URL", f"http://127.0.0.1:{server.server_port}/{FILE}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SIMSTUDY_OFFLINE")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield answer
        server.shutdown()


def kept(folder):
    return [path.name for path in folder.iterdir()]


@pytest.mark.slow
def test_download_happens_once_and_gives_the_real_values(mirror, folder, shared_data, capsys):
    data = load_dataset("gse2034")
    assert "Downloading gse2034" in capsys.readouterr().err
    assert (data.X.shape, data.family, data.outcome) == ((286, 22283), "binomial", "relapse")
    expected = pd.read_csv(shared_data / "gse2034_1000_folds.csv").drop(columns="fold")
    found = pd.DataFrame(data.X, columns=data.names).assign(y=data.y)[expected.columns]
    np.testing.assert_allclose(found, expected, rtol=0, atol=5.1e-5)  # the file has four decimals
    assert load_dataset("gse2034").hash == data.hash
    assert (mirror.requests, kept(folder)) == (1, ["gse2034.npz"])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda body: {"status": 404, "body": b""}, r"download failed \(404\)"),
        (lambda body: {"body": body[:5000], "length": len(body)}, "download failed"),
        (lambda body: {"body": body[:5000]}, "damaged or incomplete"),
        (lambda body: {"body": body[:-8] + bytes(8)}, "damaged or incomplete"),
        (lambda body: {"body": b"<html>Please sign in</html>"}, "the download is not GEO's"),
    ],
    ids=["not found", "connection lost", "cut short", "wrong checksum", "web page"],
)
def test_broken_download_leaves_nothing(fault, message, mirror, folder, packed):
    vars(mirror).update(fault(packed))
    with pytest.raises(DataUnavailable, match=message):
        load_dataset("gse2034")
    assert kept(folder) == []


@pytest.mark.slow
def test_intensities_without_a_logarithm_and_another_hash_are_noted(mirror, soft, capsys):
    changed = soft.replace(b"filler7_at\t8\t8\t8", b"filler7_at\t0\t-1.5\t4")
    changed = changed.replace(b"filler8_at" + b"\t8" * 286, b"filler8_at" + b"\t0" * 286)
    mirror.body = gzip.compress(changed.replace(b"\tGSM37062\n", b"\tGSM37062\t\n"), compresslevel=1)
    load_dataset("gse2034")
    assert hashlib.sha256(mirror.body).hexdigest() in capsys.readouterr().err
    cached = load_dataset("gse2034")
    assert "SHA-256" in cached.notes[0]
    assert "0 or less (288 of" in cached.notes[1]
    assert cached.X[:4, cached.names.index("filler7_at")].tolist() == [2, 2, 2, 3]
    assert not cached.X[:, cached.names.index("filler8_at")].any()


@pytest.mark.slow
def test_the_recorded_hash_gets_no_note(packed, save, monkeypatch):
    monkeypatch.setattr("simstudy.reading.formats.geo_soft.SHA256", hashlib.sha256(packed).hexdigest())
    assert not any("SHA-256" in note for note in load_dataset(save(packed, FILE)).notes)


def test_offline_message_says_what_to_get_and_where_to_put_it(mirror, folder, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_OFFLINE", "1")
    with pytest.raises(DataUnavailable) as refusal:
        load_dataset("gse2034")
    assert f"/GSE2034/soft/{FILE}\nand put it in {folder}" in str(refusal.value)
    assert mirror.requests == 0


@pytest.mark.slow
def test_file_in_the_data_folder_replaces_a_damaged_cache(folder, soft):
    (folder / "gse2034.npz").write_bytes(b"PK\x03\x04 cut short")
    own = folder / FILE.removesuffix(".gz")
    own.write_bytes(soft.replace(b"\n", b"\r\n"))
    data = load_dataset("gse2034")
    own.unlink()
    assert (data.y.sum(), data.hash) == (107, load_dataset("gse2034").hash)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"\t101\t0\t", b"\t101\t1\t", "relapses, not 107"),
        (b"\nfiller7_at", b"\n#", "22,282 probe sets, not 22,283"),
        (b"\tGSM36777\tGSM36778", b"\tGSM36777", "285 patients, not 286"),
        (b"3\tGSM36793\tnegative", b"3\tGSM1\tnegative", "285 patients with an outcome"),
        (b"relapse (1=True)", b"bone relapses", "no table of relapses"),
        (b"filler7_at\t8", b"filler7_at\tnan", "not intensities"),
    ],
)
def test_soft_file_is_judged_by_its_content(old, new, message, soft, save):
    with pytest.raises(InputError, match=message):
        load_dataset(save(soft.replace(old, new), "mine.soft"))


@pytest.mark.slow
def test_command_lists_and_installs(cli, folder, packed, save):
    def rows(*arguments):
        lines = cli("datasets", *arguments, env=os.environ | {"COLUMNS": "200"}).stdout.splitlines()
        return [" ".join(line.split()[:6]) for line in lines[1:]]

    assert rows() == [
        "prostate 97 8 gaussian lpsa yes",
        "bodyfat 250 13 gaussian siri yes",
        "gse2034 286 22283 binomial relapse no",
    ]
    assert FILE in cli("datasets", "gse2034", expect=2).stderr
    assert rows("gse2034", "--file", save(packed, FILE)) == ["gse2034 286 22283 binomial relapse yes"]
    assert kept(folder) == ["gse2034.npz"]


@pytest.fixture
def few_genes(shared_data, monkeypatch):
    """Real intensities in the data set's place."""
    real = pd.read_csv(shared_data / "gse2034_top1000var_mas5.csv", index_col=0).iloc[:, :40]
    genes = Expression(np.log2(real.to_numpy()), real.columns.to_numpy(str), np.arange(286) % 2)
    monkeypatch.setattr(gse2034, "load", lambda: genes)
    return genes


def test_hash_ignores_the_last_bits_of_log2_but_not_the_last_digit_of_a_value(few_genes):
    values, first = few_genes.values, load_dataset("gse2034").hash
    values += np.random.default_rng(1).integers(-4, 5, values.shape) * np.spacing(values)
    assert load_dataset("gse2034").hash == first
    values[7, 7] = np.log2(2 ** values[7, 7] + 0.001)
    assert load_dataset("gse2034").hash != first


@pytest.mark.slow
def test_run_and_registration_with_the_older_hash_go_on(few_genes, tmp_path, monkeypatch, capsys):
    data = load_dataset("gse2034")
    content = [data.X.tobytes(), json.dumps(data.names).encode(), data.y.astype(float).tobytes()]
    older = hashlib.sha256(b"".join(content) + b'"relapse""binomial"null').hexdigest()
    (tmp_path / "own.py").write_text(
        "import simstudy\n@simstudy.method('none')\ndef none(sample): return simstudy.Fit([0] * sample.p, 0)"
    )
    design = tmp_path / "genes.yaml"
    scenarios = "scenarios: [{source: resample, dataset: gse2034, scheme: subsample}]"
    design.write_text(f"{scenarios}\nplugins: [own.py]\nmethods: [none]\nreplications: 2")
    with monkeypatch.context() as earlier:
        earlier.setattr(Covariates, "hash", older)
        register(load_design(design), tmp_path)
        simstudy.run(design, tmp_path / "run", replications=1, report=False)
    simstudy.run(design, tmp_path / "run", report=False)
    assert "Computing 1 fit" in (said := " ".join(capsys.readouterr().err.split()))
    assert "1 more are already stored" in said
    run = simstudy.open_run(tmp_path / "run")
    assert (run.provenance["data"], run.registration["deviations"]) == ({"gse2034": older}, [])
    assert not register(load_design(design), tmp_path)[1]


@pytest.mark.slow
def test_times_come_with_the_family_cox_and_refill_an_older_cache(mirror, folder, shared_data, monkeypatch):
    timed = load_dataset("gse2034", family="cox")
    clinical = pd.read_csv(shared_data / "gse2034_clinical.tsv", sep="\t", index_col=1).sort_index()
    assert (timed.family, timed.X.shape) == ("cox", (286, 22283))
    assert timed.time.tolist() == clinical["time to relapse or last follow-up (months)"].tolist()
    assert timed.y.tolist() == clinical["relapse (1=True)"].tolist()

    older = {name: part for name, part in gse2034.load()._asdict().items() if name != "months"}
    np.savez(folder / "gse2034.npz", **older)
    with monkeypatch.context() as offline:
        offline.setenv("SIMSTUDY_OFFLINE", "1")
        assert gse2034.load().relapse.sum() == 107
        with pytest.raises(DataUnavailable, match="has no times"):
            load_dataset("gse2034", family="cox")
    assert (gse2034.load_with_times().months.tolist(), mirror.requests) == (timed.time.tolist(), 2)


def test_design_resamples_the_genes_in_both_families():
    def scenarios(**family):
        block = {"source": "resample", "dataset": "gse2034", **family}
        return load_design({"scenarios": [block], "methods": ["lasso"]}).scenarios

    binary, timed = scenarios(family=["binomial", "cox"])
    assert (binary.family, binary.identity) == ("binomial", scenarios()[0].identity)
    assert (timed.family, timed.factors["outcome"]) == ("cox", "relapse@months")
    with pytest.raises(InputError, match="family"):
        scenarios(family=["gaussian", "cox"])
