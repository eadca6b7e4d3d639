"""What failed or gave a warning: procedure by procedure, and with each message said once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from simstudy.guard.attempt import FitResult
from simstudy.one_dataset.wording import joined
from simstudy.status import Status


class FitProblem(NamedTuple):
    label: str
    message: str
    part: str = ""  # of the procedure's results, such as "sandwich SEs"
    where: str = ""  # such as "2 of 10 outer folds"; empty for the data themselves

    def __str__(self) -> str:
        subject = ", ".join(filter(None, (self.label, self.part)))
        return f"{f'In {self.where}, ' if self.where else ''}{subject}: {self.message}"


def status_text(status: Status) -> str:
    return status.name.lower().replace("_", " ")


def problems_of(label: str, result: FitResult, part: str = "") -> list[FitProblem]:
    """The reason why there is no fit, and each warning."""
    failure = [f"{status_text(result.status)}. {result.message}"] if result.fit is None else []
    return [FitProblem(label, text, part) for text in failure + [f"warning. {it}" for it in result.warnings]]


def counted(times: Mapping[FitProblem, int], total: int, what: str) -> list[FitProblem]:
    """The problems of repeated fits, each with the number of the `total` in which it arose."""
    return [it._replace(where=f"{count:,} of {total:,} {what}") for it, count in sorted(times.items())]


def said_once(problems: Iterable[FitProblem], names: Mapping[str, str]) -> list[str]:
    """A sentence for each distinct message, which says who met it and where."""
    places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for label, message, part, where in problems:
        name = names.get(label, label)
        places[message][f"{name}'s {part}" if part else name].append(where)
    sentences = []
    for message, by_subject in places.items():
        subjects: dict[str, list[str]] = defaultdict(list)
        for subject, own in by_subject.items():
            subjects[_places(own)].append(subject)
        who = "; ".join(_subjects(own, names) + where for where, own in subjects.items())
        sentences.append(f"{who}: {message}")
    return sentences


def _places(places: list[str]) -> str:
    return "" if places == [""] else ", " + joined([f"in {it or 'the data'}" for it in places])


def _subjects(subjects: list[str], names: Mapping[str, str]) -> str:
    is_all = len(names) > 2 and set(subjects) == set(names.values())
    return f"All {len(names)} procedures" if is_all else joined(subjects)
