import numpy as np
import pytest

from simstudy import summary
from simstudy.status import Status


@pytest.fixture
def run(results):
    """b fails once, c is not applicable, d always crashes, and the loss is once undefined for a."""
    status = np.zeros((1, 4, 5))
    status[0, 1, 0], status[0, 2], status[0, 3] = Status.ERROR, Status.NOT_APPLICABLE, Status.CRASHED
    status[0, :, 4] = Status.NOT_PLANNED
    return results([[[9, 1, 2, np.nan, 0], [0, 4, 5, 6, 0], [0] * 5, [0] * 5]], status)


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("drop", [4, 5, np.nan, np.nan]),
        ("common", [1.5, 5, np.nan, np.nan]),
        ("fallback:a", [4, 6, np.nan, 4]),
    ],
)
def test_policies(run, policy, expected):
    table = summary.means(run, missing=policy)
    assert table["mean"].tolist() == pytest.approx(expected, nan_ok=True)
    assert (table["n_used"] + table["n_missing"] == 4).all()
    for format in ("csv", "markdown", "latex"):
        assert policy.split(":")[0] in summary.format_table(table, format)


def test_the_fallback_need_not_be_among_the_chosen(run):
    assert summary.means(run, where={"procedure": "b"}, missing="fallback:a")["mean"].tolist() == [6]


def test_each_kind_is_counted_apart(run):
    table = summary.missing(run, "loss", missing="common")
    assert table["n_planned"].tolist() == [4, 4, 4, 4]
    assert table["n_failed"].tolist() == [0, 1, 0, 4]
    assert table["n_not_applicable"].tolist() == [0, 0, 4, 0]
    assert table["n_undefined"].tolist() == [1, 0, 0, 0]
    assert table["n_dropped"].tolist() == [1, 0, 0, 0]
    assert "Undefined for usable fits, and left out: loss for 1." in summary.means(run).attrs["notes"]


def test_none_missing_is_reported_too(results):
    assert "among 6 fits: none" in summary.format_table(summary.means(results(np.ones((1, 2, 3)))))


def test_a_partial_run_says_so(results):
    table = summary.means(results(np.ones((1, 1, 3)), [[[0, 0, Status.NOT_RUN]]]))
    assert "partial: 1 of 3 fits" in summary.format_table(table)
    assert summary.format_table(table, "csv").splitlines()[0].endswith(",partial")
