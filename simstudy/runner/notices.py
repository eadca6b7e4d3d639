"""Telling the user what went wrong: each kind once, with its count and the command that replays it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from simstudy.console import note, one_line, plural
from simstudy.store.problems import FAILURES, MEASURE_ERROR, WARNING, Problem, replay_command, wording

_WHAT_HAPPENED = {
    "error": "raised an error",
    "not_finite": "returned values that are not finite",
    "wrong_shape": "returned the wrong shape",
    "wrote_to_input": "wrote to the input",
    "timeout": "passed the timeout",
    "crashed": "crashed the process",
    "data_unavailable": "had no data",
    MEASURE_ERROR: "could not be measured",
    WARNING: "gave a warning",
    "not_applicable": "did not apply",
}
_MOST_MILD = 5  # how many kinds of warning, or of fit that did not apply, are shown


def is_alarming(problem: Problem) -> bool:
    return problem.kind not in (WARNING, "not_applicable")


def describe(folder: Path, problem: Problem, subject: str) -> str:
    message = "\n  ".join(map(one_line, problem.message.splitlines()))
    # Messages that differ in their numbers, and so in variables like x3, are counted together.
    is_example = problem.count > 1 and not is_alarming(problem) and wording(message) != message
    text = f"{subject} {_WHAT_HAPPENED[problem.kind]}{', as in this case' * is_example}: {message}"
    return text if problem.kind == "not_applicable" else f"{text}\n  {replay_command(folder, problem)}"


def report_problems(
    folder: Path, problems: Iterable[Problem], unavailable: Mapping[str, str], names: Mapping[str, str]
) -> None:
    """The closing report.

    `unavailable` has the reason for each scenario that lacks its data set, and `names` what people read for
    each procedure's label.
    """
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        if problem.message not in unavailable.values():
            kinds.setdefault((problem.kind, wording(problem.message)), []).append(problem)
    merged = [(replace(like[0], count=sum(each.count for each in like)), like) for like in kinds.values()]
    merged.sort(key=lambda pair: -pair[0].count)
    mild = [pair for pair in merged if not is_alarming(pair[0])]
    for problem, like in mild[:_MOST_MILD] + [pair for pair in merged if is_alarming(pair[0])]:
        others = f" and {plural(len(like) - 1, 'other procedure')}" if len(like) > 1 else ""
        name = names.get(problem.procedure, problem.procedure)
        note(describe(folder, problem, f"{plural(problem.count, 'fit')} of {name}{others}"))
    if len(mild) > _MOST_MILD:
        more = plural(len(mild) - _MOST_MILD, "more kind")
        note(f"The report lists {more} of warning or of fit that did not apply.")
    failed = sum(problem.count for problem, _ in merged if problem.kind in FAILURES)
    note(f"{plural(failed, 'fit')} failed." if failed else "No fit failed.")
    for scenario in unavailable:
        note(f"Missing for want of its data: {scenario}. Repeat the command once they are there.")
