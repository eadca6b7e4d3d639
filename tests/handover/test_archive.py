"""An archive runs again in another folder, with the original gone, to the same numbers."""

import hashlib
import json
import shutil
import subprocess
import sys
import zipfile
from contextlib import chdir
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.design.load import load_design
from simstudy.errors import InputError
from simstudy.handover.archive import archive_run
from simstudy.handover.verify import verify_run
from simstudy.protocol.deviations import adherence
from simstudy.protocol.registration import register
from simstudy.study.merge import merge_runs

pytestmark = pytest.mark.slow

RELEASES = Path(__file__).parents[1] / "releases"
QUIET = {"jobs": 1, "report": False}
BLOCK = {"n": 30, "p": 3, "sparsity": 1, "snr": 1}
METHOD = """
import sys
from pathlib import Path
from simstudy import Fit, method, run_method
HERE = Path(__file__).parent
{top}

@method("{name}")
def fit(sample):
    return Fit(({factor}) * sample.X.T @ sample.y / sample.n, sample.y.mean())
"""


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def plugin(path, name, factor="1", top=""):
    return write(path, METHOD.format(name=name, factor=factor, top=top))


def patients(seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(30, 3)).round(6), columns=["a", "b", "y"])


def contents(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


@pytest.fixture
def home(tmp_path):
    (folder := tmp_path / "alice" / "study").mkdir(parents=True)
    return folder


@pytest.fixture
def rerun(tmp_path):
    """Archive a run, delete all that it came from, and run the archive. Returns the archive's contents."""

    def round_trip(run, **options):
        archive_run(run, packed := tmp_path / "study.zip", **options)
        shutil.rmtree(tmp_path / "alice")
        shutil.unpack_archive(packed, tmp_path / "bob")
        with chdir(tmp_path / "bob"):
            simstudy.run("design.yaml", "rerun", **QUIET)
        assert verify_run(tmp_path / "bob/rerun", packed)
        return contents(packed)

    return round_trip


def test_the_round_trip_on_the_command_line(cli, home, tmp_path):
    patients().to_csv(data := home.parent / "patients.csv", index=False)
    write(home / "helper.py", "FACTOR = 0.5")
    plugin(
        home / "mine.py", "mine", "helper.FACTOR * len(open(HERE / 'settings.json').read())", "import helper"
    )
    write(home / "settings.json", "{}")
    plugin(other := home.parent / "other/mine.py", "rival", f"open('{data}.absent')")
    write(
        design := home / "study.yaml",
        f"replications: 50\nplugins: [{home / 'mine.py'}]\nmethods: [ols, mine]\nscenarios:\n"
        "  - &base {n: [30, 40], p: 3, sparsity: 1, snr: [1, 2]}\n  - {<<: *base, n: 50}\n"
        f"  - {{source: resample, scheme: bootstrap, dataset: {{file: {data}, outcome: y}}}}\n",
    )
    register(load_design(design), home)
    added = ["--plugin", other, "--method", "rival", "--where", "n=30,50", "--replications", 2, "--jobs", 1]
    cli("run", design, "--out", home / "run", *added, cwd=tmp_path)
    said = cli("archive", "alice/study/run", cwd=tmp_path).stderr
    assert "must supply data/patients.csv" in said

    members = contents(tmp_path / "study.zip")
    assert set(members) == {
        *("README.md", "design.yaml", "design.protocol.md", "design.registration.json", "provenance.json"),
        *("requirements.txt", "mine.py", "helper.py", "settings.json", "plugins/1/mine.py"),
        *("results/results.nc", "results/summary.csv", "results/report.html"),
    }
    assert [name for name, content in members.items() if b"alice" in content] == ["plugins/1/mine.py"]
    assert "plugins/1/mine.py names a folder" in said
    assert hashlib.sha256(data.read_bytes()).hexdigest().encode() in members["README.md"]
    assert members["results/summary.csv"] == (home / "run/summary.csv").read_bytes()
    assert f"numpy=={np.__version__}".encode() in members["requirements.txt"].split()

    shutil.unpack_archive(tmp_path / "study.zip", bob := tmp_path / "bob")
    write(bob / "data/patients.csv", data.read_text())
    shutil.rmtree(tmp_path / "alice")
    cli("run", "design.yaml", "--out", "rerun", "--jobs", 1, "--no-report", cwd=bob)
    assert "identical in all 30 fits" in cli("verify", "rerun", "results/results.nc", cwd=bob).stdout
    assert "A procedure was added: rival." in adherence(simstudy.open_run(bob / "rerun")).deviations


def test_plugins_bring_all_that_they_load_and_call(home, rerun):
    write(home.parent / "lib/tools/__init__.py", "from .inner import FACTOR")
    write(home.parent / "lib/tools/inner.py", "FACTOR = 0.3")
    plugin(home / "up.py", "up", "tools.FACTOR", "sys.path.append(str(HERE.parent / 'lib'))\nimport tools")
    plugin(home / "methods/found.py", "found", "run_method(sample, 'called').coef[0]")
    plugin(home / "called.py", "called", "float((HERE / 'weights.csv').read_text())")
    write(home / "weights.csv", "0.7")
    plugin(home / "idle.py", "idle")
    write(home / "models.py", "from sklearn.linear_model import Ridge\nstrong = Ridge(alpha=9)")
    design = {
        "plugins": ["up.py", "called.py", "idle.py"],
        "scenarios": BLOCK,
        "methods": ["up", "found", {"method": "sklearn", "estimator": "models.strong"}],
    }
    with chdir(home):
        assert not simstudy.run(design, "run", replications=2, **QUIET)["status"].any()
    archive_run(home / "run", home / "bare.zip")
    assert list(json.loads(contents(home / "bare.zip")["provenance.json"])["withheld"]) == ["weights.csv"]
    assert "weights.csv" not in contents(home / "bare.zip")
    assert "idle.py" not in rerun(home / "run", with_data=True)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_an_r_method_with_what_it_sources(home, rerun):
    write(home / "r/shared.R", "shrink <- 0.5")
    write(
        home / "r/mine.R",
        'source("shared.R")\nmethod("mine", function(sample) '
        "list(coef = shrink * drop(stats::cov(sample$X, sample$y)), intercept = mean(sample$y)))",
    )
    design = {"plugins": home / "r/mine.R", "scenarios": BLOCK, "methods": "mine"}
    assert not simstudy.run(design, home / "run", replications=2, **QUIET)["status"].any()
    members = rerun(home / "run")
    assert {"plugins/1/mine.R", "plugins/1/shared.R"} < members.keys()
    assert json.loads(members["provenance.json"])["plugin_packages"]["r"].keys() == {"R", "stats"}


def test_a_part_of_a_bundled_design(home, rerun):
    mine = plugin(home / "mine.py", "mine")
    first = load_design("quickstart").scenarios[0].label
    simstudy.run(
        "quickstart",
        home / "run",
        replications=1,
        plugins=mine,
        methods="mine",
        where={"scenario": first},
        **QUIET,
    )
    assert "mine.py" in rerun(home / "run")


def test_an_unchanged_design_keeps_its_comments_and_named_data_need_no_file(home, rerun):
    text = (
        "name: a  # short\nreplications: 2\nscenarios: {source: resample, dataset: prostate}\nmethods: ols\n"
    )
    simstudy.run(write(home / "a.yaml", text), home / "run", **QUIET)
    assert rerun(home / "run")["design.yaml"] == text.encode()


def test_merged_shards_of_a_precision_target_get_the_pilots_counts(home, rerun, tmp_path):
    target = {"measure": "model_error", "mcse": 0.03, "maximum": 60}
    design = {"replications": target, "scenarios": BLOCK | {"n": [20, 200]}, "methods": "ols"}
    for number in (1, 3):
        simstudy.run(design, home / str(number), shard=f"{number}/3", **QUIET)
    merged = merge_runs([home / "1", home / "3"], home / "run", report=False)
    assert merged.design_text == (home / "1/design.yaml").read_text() and "mcse" in merged.design_text
    counts = (merged.results["status"] != 10).sum(["procedure", "replication"]).values.tolist()
    assert b"The run is partial" in rerun(home / "run")["README.md"]
    assert [each.replications for each in load_design(tmp_path / "bob/design.yaml").scenarios] == counts
    assert counts[0] != counts[1]


def test_data_files_of_one_name_and_files_that_no_scenario_needed(home, rerun):
    blocks = []
    for seed, name in enumerate(["north", "south", "unused"]):
        file = write(home.parent / name / "d.csv", patients(seed).to_csv(index=False))
        blocks.append({"file": file, "outcome": "y", "name": name})
    design = {
        "correlations": {"own": {"dataset": blocks[2]}},
        "scenarios": [{"source": "resample", "dataset": blocks}, BLOCK | {"correlation": "own"}],
        "methods": "ols",
    }
    simstudy.run(design, home / "run", replications=2, where="dataset=north,south", **QUIET)
    (home.parent / "unused/d.csv").unlink()
    members = rerun(home / "run", with_data=True)
    assert [name for name in members if name.endswith("d.csv")] == ["data/2/d.csv", "data/d.csv"]


def test_a_data_frame_must_be_saved_and_is_checked(home, rerun):
    design = {"scenarios": {"source": "resample", "dataset": {"file": patients(), "outcome": "y"}}}
    simstudy.run(design | {"methods": "ols"}, home / "run", replications=2, **QUIET)
    with pytest.raises(InputError, match=r"add --file data\.csv"):
        archive_run(home / "run", home / "study.zip")
    patients(seed=1).to_csv(saved := home / "data.csv", index=False)
    with pytest.raises(InputError, match="a data file or mechanism of"):
        archive_run(home / "run", home / "study.zip", moved=[saved])
    patients().to_csv(saved, index=False)
    rerun(home / "run", moved=[saved], with_data=True)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("mine.py", "\nLATER = 1", r"the code of mine \(mine.py"),
        ("helper.py", "\nLATER = 1", r"the code of mine \(mine.py"),
        ("late.txt", "5", "late.txt is gone or has changed"),
        ("d.csv", "1,2,3\n", "a data file or mechanism"),
        ("mine.py", None, "give --file PATH/mine.py"),
    ],
)
def test_what_has_changed_since_the_run_is_refused(home, name, edit, message):
    plugin(home / "mine.py", "mine", "float((HERE / 'late.txt').read_text())", "import helper")
    write(home / "helper.py", "")
    write(home / "late.txt", "0.")
    patients().to_csv(home / "d.csv", index=False)
    text = (
        "plugins: mine.py\nmethods: mine\nscenarios: {source: resample, dataset: {file: d.csv, outcome: y}}"
    )
    simstudy.run(write(home / "a.yaml", text), home / "run", replications=1, **QUIET)
    if edit:
        write(home / name, (home / name).read_text() + edit)
    else:
        (home / name).unlink()
    with pytest.raises(InputError, match=message):
        archive_run(home / "run", home / "study.zip")
    assert not list(home.glob("study.zip*"))


def test_an_installed_plugin_is_a_requirement(home, monkeypatch):
    plugin(home / "site/rival_methods.py", "rival")
    write(home / "site/rival-1.2.dist-info/METADATA", "Name: rival\nVersion: 1.2\n")
    write(home / "site/rival-1.2.dist-info/entry_points.txt", "[simstudy.plugins]\nrival = rival_methods\n")
    script = f"""
import sys, joblib, simstudy
from pathlib import Path
from simstudy.handover.archive import archive_run
sys.path.append("site")
with joblib.parallel_config("sequential"):
    simstudy.run({{"scenarios": {BLOCK}, "methods": "rival"}}, "run", replications=1, report=False)
archive_run(Path("run"), Path("study.zip"))
"""
    subprocess.run([sys.executable, "-c", script], cwd=home, check=True)
    members = contents(home / "study.zip")
    assert b"rival==1.2" in members["requirements.txt"].split()
    assert b"comes from the installed package rival" in members["README.md"]


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_moved_run_of_an_earlier_release(release, home, rerun):
    shutil.copytree(RELEASES / release, home / "old")
    run = shutil.move(home / "old/run", home)
    members = rerun(Path(run), with_data=True, design_folder=home / "old")
    assert (
        members["design.registration.json"] == (RELEASES / release / "study.registration.json").read_bytes()
    )
    assert f"simstudy=={release}".encode() in members["requirements.txt"]


def test_a_run_that_did_not_record_its_derivation_is_cut_too(home, rerun):
    design = {"scenarios": BLOCK | {"n": [20, 30]}, "methods": "ols"}
    simstudy.run(design, home / "run", replications=2, where="n=30", methods="oracle", **QUIET)
    stored = json.loads((home / "run/run.json").read_text())
    del stored["provenance"]["derivation"], stored["provenance"]["design_as_run"]
    write(home / "run/run.json", json.dumps(stored))
    assert b"n: 30," in rerun(home / "run")["design.yaml"]


def test_verify_tells_rounding_from_differences_and_gaps(home, capsys):
    design = {"scenarios": BLOCK, "methods": ["ols", "oracle"]}
    simstudy.run(design, home / "old", replications=3, **QUIET)
    simstudy.run(design | {"methods": ["oracle", "ols"]}, home / "new", replications=4, **QUIET)

    def verdict(first, second):
        capsys.readouterr()
        return verify_run(home / first, home / second), capsys.readouterr().out

    def scale(factor):
        with h5py.File(home / "new/results.nc", "r+") as file:
            file["test_mse"][0, 1, 2] *= factor

    assert verdict("old", "new") == (
        False,
        verdict("new", "old")[1] + "The run lacks 2 fits of the archive.\n",
    )
    scale(1 + 1e-12)
    assert verdict("new", "old") == (
        True,
        "The results agree in all 6 fits that both have, in 1 of them up to rounding.\n",
    )
    scale(1 + 1e-5)
    agrees, said = verdict("new", "old")
    assert not agrees and "ols: 1 fit. In replication 3 of" in said
    for wrong, message in (
        ("new", "the same results"),
        ("new/run.json", "no results"),
        ("absent", "no results"),
    ):
        with pytest.raises(InputError, match=message):
            verdict("new", wrong)


def test_added_measures_steps_matrices_and_margins(home, rerun):
    write(
        own := home.parent / "own.py",
        "from simstudy import measure, step\n"
        "measure('largest')(lambda fit, truth, test: abs(fit.coef).max())\n"
        "step('twice')(lambda sample, method, twice: method(sample))\n",
    )
    write(home / "matrix.csv", "1,0.5\n0.5,1\n")
    patients().to_csv(home / "d.csv", index=False)
    design = {
        "replications": {"measure": "false_coverage", "mcse": 1, "maximum": 3},
        "correlations": {"c": {"file": "matrix.csv"}},
        "marginals": {"m": [{"dataset": {"file": "d.csv"}}]},
        "scenarios": BLOCK | {"correlation": "c", "marginal": "m"},
        "methods": "ols:inference=naive",
        "measures": [],
    }
    with chdir(home):
        simstudy.run(design, "run", plugins=own, methods="ols:twice=1", **QUIET)
    archive_run(home / "run", home / "bare.zip")
    assert {"matrix.csv", "d.csv"} & contents(home / "bare.zip").keys() == {"matrix.csv"}
    assert b"measures:\n  - largest\n  - false_coverage" in rerun(home / "run", with_data=True)["design.yaml"]


def test_a_plugin_that_would_not_find_its_file_elsewhere_is_refused(home):
    write(home / "factor.txt", "0.5")
    plugin(home / "mine.py", "mine", top="open(HERE / '../../alice/study/factor.txt').read()")
    with chdir(home):
        simstudy.run(
            {"plugins": "mine.py", "scenarios": BLOCK, "methods": "mine"}, "run", replications=1, **QUIET
        )
    with pytest.raises(InputError, match="runs here, but not the same in another folder"):
        archive_run(home / "run", home / "study.zip")


def test_counts_too_many_to_write_out_leave_the_target(home, rerun, monkeypatch):
    target = {"measure": "model_error", "mcse": 0.03, "maximum": 60}
    design = {"replications": target, "scenarios": BLOCK | {"n": [20, 100, 200]}, "methods": "ols"}
    simstudy.run(design, home / "run", **QUIET)
    monkeypatch.setattr("simstudy.design.limits.VALUES", 32)
    assert b"mcse" in rerun(home / "run")["design.yaml"]


@pytest.mark.parametrize(("path", "is_unsure"), [("factor.txt", False), ("study/factor.txt", True)])
def test_a_file_that_fits_read_from_another_folder_gets_a_warning(home, path, is_unsure):
    write(home / "factor.txt", "0.5")
    code = METHOD.format(name="mine", top="", factor=f"float(Path('{path}').read_text())")
    write(home / "mine.py", code.replace("Path(__file__).parent", "None"))
    design = write(home / "a.yaml", f"plugins: mine.py\nmethods: mine\nscenarios: {BLOCK}")
    with chdir(home.parent if is_unsure else home):
        assert not simstudy.run(design, home / "run", replications=1, **QUIET)["status"].any()
    archive_run(home / "run", home / "study.zip")
    assert (b"during its fits" in contents(home / "study.zip")["README.md"]) == is_unsure
