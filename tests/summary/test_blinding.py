import numpy as np
import pytest

from simstudy import InputError, summary

LABELS = [f"secret{i}:rule=hidden" for i in range(8)]


@pytest.fixture
def run(results, rng):
    return results(rng.normal(size=(2, 8, 5)), labels=LABELS, options={"rule": ["hidden"] * 8})


def test_codes_carry_the_right_numbers(run):
    key = summary.blinding_key(run).set_index("code")["procedure"]
    blind, plain = summary.means(run, by=[], blind=True), summary.means(run, by=[]).set_index("procedure")
    assert blind["mean"].tolist() == plain["mean"][key[blind["procedure"]]].tolist()


def test_order_gives_nothing_away(run):
    blind = summary.means(run, blind=True)
    assert blind["procedure"][:8].is_monotonic_increasing
    assert summary.blinding_key(run)["procedure"].tolist() not in (LABELS, LABELS[::-1])
    assert blind.equals(summary.means(run.isel(procedure=np.arange(8)[::-1]), blind=True))


def test_a_filter_keeps_the_codes(run):
    part = summary.means(run, blind=True, where={"procedure": "Procedure C"})
    assert part["mean"].tolist() == summary.means(run, blind=True)["mean"][2::8].tolist()


@pytest.mark.parametrize(
    "arguments",
    [
        {"where": {"rule": "opt"}},
        {"where": {"method": "x"}},
        {"where": {"procedure": "secre"}},
        {"by": "rule"},
        {"reference": LABELS[0]},
        {"missing": f"fallback:{LABELS[0]}"},
    ],
)
def test_what_would_tie_a_code_to_a_name_is_refused(run, arguments):
    with pytest.raises(InputError) as refusal:
        summary.differences(run, **{"reference": "A"} | arguments, blind=True)
    assert "secret" not in str(refusal.value)
