import shutil
from pathlib import Path

import numpy as np
import pytest

from simstudy import InputError
from simstudy.design.design import Precision
from simstudy.design.load import load_design
from simstudy.planning import pilot
from simstudy.planning.precision import assess, resolve_replications
from simstudy.planning.spread import Spread
from simstudy.protocol.registration import register
from simstudy.runner.block import compute_block
from simstudy.scenarios.sources import open_source

MCSE = 0.01


def design(**changes):
    return load_design(
        {
            "seed": 5,
            "replications": {"measure": "test_mse", "mcse": MCSE, "maximum": 3000},
            "scenarios": [
                {"n": 40, "p": 4, "sparsity": 2, "snr": [0.05, 1, 1000]},
                {"n": 50, "p": 4, "sparsity": 2, "snr": 1, "replications": 7},
                {"source": "resample", "dataset": "prostate", "scheme": "cv"},
            ],
            "methods": ["ols", "oracle"],
        }
        | changes
    )


@pytest.fixture(scope="module")
def resolved(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setattr(pilot, "cache_folder", lambda: folder)
        yield resolve_replications(design(), 1)


def counts(study):
    return {scenario.label: scenario.replications for scenario in study.scenarios}


def test_the_count_reaches_the_target_without_much_waste(resolved):
    scenario = resolved.scenarios[1]
    block = compute_block(open_source(scenario, 5), resolved.procedures, range(1, scenario.replications + 1))
    reached = block.measures["test_mse"].std(axis=0, ddof=1).max() / np.sqrt(scenario.replications)
    assert reached == pytest.approx(MCSE, rel=0.3)


def test_counts_keep_to_their_bounds(resolved):
    noisy, _, quiet, fixed, cross_validated = counts(resolved).values()
    assert (noisy, quiet, fixed, cross_validated % 10) == (3000, 20, 7, 0)
    assert resolved.precision is None


def test_the_pilot_never_sees_the_data_of_the_study():
    study = design()
    own, tried = open_source(study.scenarios[0], study.seed), pilot.pilot_sources(study)[0]
    assert not {own.draw(i).y[0] for i in range(1, 101)} & {tried.draw(i).y[0] for i in range(1, 101)}


def test_resuming_fits_no_pilot_again(resolved, monkeypatch):
    monkeypatch.delattr(pilot, "choose_pool")
    assert counts(resolve_replications(design(methods=["oracle", "ols"]), 1)) == counts(resolved)


@pytest.mark.slow
def test_another_machine_finds_the_same_counts(resolved, monkeypatch, tmp_path):
    monkeypatch.setattr(pilot, "cache_folder", lambda: tmp_path)
    assert counts(resolve_replications(design(methods=["oracle", "ols"]), 2)) == counts(resolved)


def test_timings_are_no_target():
    with pytest.raises(InputError, match="seconds"):
        resolve_replications(design(replications={"measure": "seconds", "mcse": 1, "maximum": 9}), 1)


DRAWS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "skewed": lambda rng, size: rng.chisquare(1, size),
    "rare": lambda rng, size: rng.binomial(1, 0.005, size).astype(float),
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_nine_in_ten_studies_meet_the_target_with_an_error_above_zero(draw):
    rng, met = np.random.default_rng(0), []
    target = Precision("measure", draw(rng, 100_000).std() / np.sqrt(200), 20_000)
    for _ in range(200):
        size, is_too_small = 25, True
        while is_too_small:
            size *= 4
            need, is_too_small = assess({"a": Spread.of(draw(rng, size))}, size, target, 1)
        met.append(0 < draw(rng, need.granted).std(ddof=1) / np.sqrt(need.granted) <= target.mcse)
    assert np.mean(met) >= 0.9


def test_a_measure_that_never_varies_gets_the_maximum(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(pilot, "cache_folder", lambda: tmp_path)
    study = design(
        replications={"measure": "exact_recovery", "mcse": 0.05, "maximum": 500},
        scenarios=[{"n": 20, "p": 3, "sparsity": 2, "snr": 1}],
    )
    assert list(counts(resolve_replications(study, 1)).values()) == [500]
    assert "pilot of 800 fits" in capsys.readouterr().err


def test_a_registration_from_the_first_release_keeps_its_counts_when_amended(monkeypatch, tmp_path):
    monkeypatch.setattr(pilot, "cache_folder", lambda: tmp_path)
    folder = shutil.copytree(Path(__file__).parent / "first_rule", tmp_path / "study")
    file, released = folder / "study.yaml", [83, 33]
    file.write_text(f"aim: A new aim\n{file.read_text()}")
    register(load_design(file), folder, "The aim was missing")
    assert list(counts(resolve_replications(load_design(file), 1)).values()) == released
    (folder / "study.registration.json").unlink()
    register(load_design(file), folder)
    assert list(counts(resolve_replications(load_design(file), 1)).values()) > released
