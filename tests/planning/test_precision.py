import numpy as np
import pytest

from simstudy import InputError
from simstudy.data.sources import open_source
from simstudy.design.load import load_design
from simstudy.planning import pilot
from simstudy.planning.precision import resolve_replications
from simstudy.runner.block import compute_block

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
    monkeypatch.delattr(pilot, "LocalPool")
    assert counts(resolve_replications(design(methods=["oracle", "ols"]), 1)) == counts(resolved)


def test_another_machine_finds_the_same_counts(resolved, monkeypatch, tmp_path):
    monkeypatch.setattr(pilot, "cache_folder", lambda: tmp_path)
    assert counts(resolve_replications(design(methods=["oracle", "ols"]), 2)) == counts(resolved)


def test_timings_are_no_target():
    with pytest.raises(InputError, match="seconds"):
        resolve_replications(design(replications={"measure": "seconds", "mcse": 1, "maximum": 9}), 1)
