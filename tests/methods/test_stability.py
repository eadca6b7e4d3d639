"""Stability selection: its half samples, their votes, and its bound on false variables."""

import numpy as np
import pytest

from simstudy import Sample, first_to_enter, half_samples, lasso_path, unpenalised
from simstudy.status import Status


def outcome_of(family, rng, eta):
    if family == "cox":
        return {"y": rng.random(len(eta)) < 0.7, "time": rng.exponential(np.exp(-eta))}
    noisy = eta + rng.logistic(size=len(eta))
    return {"y": noisy if family == "gaussian" else noisy > 0}


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("forced", [(), (2,)])
def test_votes_follow_the_lasso_path_of_the_half(family, forced):
    rng = np.random.default_rng(5)
    X = rng.normal(size=(90, 9)) + 2 * rng.normal(size=(90, 1))
    given = outcome_of(family, rng, X[:, 0] - X[:, 1] + 0.3 * X[:, 3])
    sample = Sample(X, family=family, forced=forced, **given)
    halves = half_samples(sample, 3)
    votes = np.array([first_to_enter(sample, halves, count) for count in range(1, 6)])
    for rows, own in zip(halves, votes.swapaxes(0, 1), strict=True):
        half = Sample(sample.X[rows], family=family, forced=forced, **{k: v[rows] for k, v in given.items()})
        levels = lasso_path(half, half.scale).candidates["penalty"][0] * 0.98 ** np.arange(1, 200)
        coefs = [lasso_path(half, half.scale, penalty=level).coef[0] for level in levels]
        ever = np.logical_or.accumulate(np.array(coefs) != 0) & ~sample.forced
        assert list(own.sum(axis=1)) == [1, 2, 3, 4, 5]
        assert not (own[:-1] & ~own[1:]).any()
        seen = [entered for entered in ever if 1 <= entered.sum() <= 5]
        assert len({entered.sum() for entered in seen}) >= 3
        for entered in seen:
            np.testing.assert_array_equal(own[entered.sum() - 1], entered)


def test_halves_are_stratified_and_give_every_row_the_same_chance():
    sample = Sample(np.arange(41.0)[:, None], np.arange(41) % 6 == 0, "binomial")
    halves = half_samples(sample, 2000)
    assert (halves.sum(axis=1) == 20).all()
    assert set(halves @ sample.y) == {3, 4}
    np.testing.assert_allclose(halves.mean(axis=0), 20 / 41, atol=0.045)


def test_halves_hold_whole_subjects():
    subjects = np.repeat(np.arange(20), np.arange(20) % 3 + 1)
    sample = Sample(np.arange(39.0)[:, None], subjects < 6, "binomial", subjects=subjects)
    for half in half_samples(sample, 20):
        chosen = np.unique(subjects[half])
        np.testing.assert_array_equal(half, np.isin(subjects, chosen))
        assert (len(chosen), np.count_nonzero(chosen < 6)) == (10, 3)


@pytest.mark.parametrize(("p", "pfer", "cutoff"), [(20, 1, 0.75), (200, 1, 0.6), (20, 3, 0.9)])
def test_without_signal_at_most_pfer_variables_are_kept(fit, p, pfer, cutoff):
    rng, spec = np.random.default_rng(p), f"stability_selection:pfer={pfer},cutoff={cutoff}"
    samples = (Sample(rng.normal(size=(60, p)), rng.normal(size=60), seed=seed) for seed in range(60))
    assert 0 < np.mean([np.count_nonzero(fit(spec, sample).coef) for sample in samples]) <= pfer


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_strong_and_forced_variables_are_refitted_with_their_errors(fit, family):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(200, 21))
    sample = Sample(X, family=family, forced=[9], **outcome_of(family, rng, 2 * X[:, 0] - 2 * X[:, 4]))
    result = fit("stability_selection:cutoff=0.6,subsamples=20", sample)
    expected = unpenalised(sample, [0, 4, 9])
    assert result.tuning == {"q": 2}
    np.testing.assert_array_equal([result.coef, result.se], [expected.coef, expected.se])


def test_a_half_without_events_has_no_vote(try_fit):
    sample = Sample(np.random.default_rng(0).normal(size=(30, 4)), np.arange(30) == 0, "binomial")
    halves = half_samples(sample, 10)
    np.testing.assert_array_equal(first_to_enter(sample, halves, 1).any(axis=1), halves[:, 0])
    assert try_fit("stability_selection:subsamples=10", sample).status == Status.OK


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@pytest.mark.parametrize("p", [7, 150])
def test_order_constants_and_copies_change_nothing(fit, family, p):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(80, p))
    given = {"family": family, **outcome_of(family, rng, 3 * X[:, 2] + X[:, 4])}
    spec, order = "stability_selection:subsamples=10,cutoff=0.6", rng.permutation(p)
    coef = fit(spec, Sample(X, **given)).coef
    awkward = np.column_stack([np.ones(80), 1e6 * X[:, order], 3 - X[:, np.abs(coef).argmax()]])
    assert coef.any()
    np.testing.assert_allclose(fit(spec, Sample(awkward, **given)).coef, np.r_[0, coef[order], 0])


def test_of_collinear_winners_the_first_are_refitted(fit):
    rng = np.random.default_rng(0)
    X = np.eye(3)[rng.integers(3, size=90)]
    sample = Sample(X, rng.normal(size=90))
    result = fit("stability_selection:pfer=100,cutoff=0.51", sample)
    assert list(result.coef != 0) == [True, True, False]
