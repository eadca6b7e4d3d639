from pathlib import Path

from simstudy.runner.notices import report_problems
from simstudy.store.problems import WARNING, Problem


def test_a_message_that_stands_for_others_is_given_as_one_case(capsys):
    cases = [("ols", "This concerns x3."), ("lasso", "This concerns x1."), ("ridge", "Take care.")]
    report_problems(
        Path("out"),
        [Problem(WARNING, name, "n=50", 1, 2, text) for name, text in cases],
        {},
        {"ols": "Full model"},
    )
    said = capsys.readouterr().err
    assert (
        "4 fits of Full model and 1 other procedure gave a warning, as in this case: This concerns x3."
        in said
    )
    assert "2 fits of ridge gave a warning: Take care." in said
