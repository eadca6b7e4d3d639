"""What a search found, in sentences."""

from collections.abc import Iterator, Mapping

from simstudy.scenarios.scenario import Scenario
from simstudy.sizing.curve import Point
from simstudy.sizing.scenarios import most_rows
from simstudy.sizing.search import Answer, Search, SearchOutcome
from simstudy.sizing.target import SizeTarget

_NOTABLY_MISSING = 0.01


def remarks(
    search: Search, answer: Answer, target: SizeTarget, scenario: Scenario, reasons: Mapping[int, str]
) -> str:
    """All that the numbers alone do not say. `reasons` tell, by n, why replications have no value."""
    sentences = [_verdict(search, answer, target, scenario)]
    if answer.verdict is SearchOutcome.FOUND:
        sentences += _shape(search, answer)
    if answer.verdict is SearchOutcome.FOUND and search.has_heavy_tail:
        sentences.append(
            "A few extreme values dominate the mean, so the interval may be too short. "
            "A target for a proportion is steadier."
        )
    sentences += _missing(search, answer, reasons)
    return " ".join(filter(None, sentences))


def _verdict(search: Search, answer: Answer, target: SizeTarget, scenario: Scenario) -> str:
    usable, largest = [each for each in search.points if each.has_values], search.points[-1].n
    further = _further(search, scenario)
    match answer.verdict:
        case SearchOutcome.NO_VALUES:
            return (
                f"At no n up to {largest:,} do half of the replications have a value of the {target.subject}."
            )
        case SearchOutcome.NOT_REACHED | SearchOutcome.UNCLEAR if obstacle := target.obstacle(scenario):
            return f"The target cannot be reached at any n: {obstacle}"
        case SearchOutcome.NOT_REACHED:
            last = f"at n = {usable[-1].n:,} the mean is {target.value_at(usable[-1].mean):.4g}"
            return f"The target cannot be reached with n up to {largest:,}: {last}. {further}"
        case SearchOutcome.ALWAYS_MET:
            which = "" if usable[0] is search.points[0] else " that gives values"
            return f"The target is met at every n tried{which}, from {usable[0].n:,} to {usable[-1].n:,}."
        case SearchOutcome.ONLY_SMALL:
            return f"The target is met only in small samples. {_lost(search)} More rows do not help."
        case SearchOutcome.UNCLEAR if not search.is_ever_passed:
            return (
                "No replication does better than the target and some do worse, so no mean can be shown to "
                "meet it. Loosen it a little."
            )
        case SearchOutcome.UNCLEAR if largest == search.bounds.largest:
            return f"No n up to {largest:,} clearly meets the target, though some may. {further}"
        case SearchOutcome.UNCLEAR:
            return (
                f"No n tried clearly meets the target: up to n = {largest:,} the mean stays within Monte "
                "Carlo error of it, or short of it. Loosen the target, or raise --replications."
            )
    return ""


def _further(search: Search, scenario: Scenario) -> str:
    """What would allow larger samples."""
    if search.bounds.largest != most_rows(scenario):
        return "--max-n goes further."
    if scenario.setting("test_rows") == "unseen":
        return "A larger sample would leave too few of the data set's rows unseen."
    return "The data set has no more rows, but `scheme: bootstrap` draws any number."


def _lost(search: Search) -> str:
    last_met = max(each.n for each in search.points if each.side > 0)
    missed = next(each for each in search.points if each.n > last_met and each.side < 0)
    sizes = " and at ".join(f"{n:,}" for n in sorted({missed.n, search.points[-1].n}))
    return f"It is met at n = {last_met:,}, but missed at {sizes}."


def _shape(search: Search, answer: Answer) -> Iterator[str]:
    """Where the curve does not simply rise through the target."""
    if search.is_lost_again:
        yield f"Larger samples lose the target again. {_lost(search)}"
    if answer.lower is None:
        yield "No smaller n clearly misses the target, so the interval has no lower end."
    elif search.missed and (early := _met_earlier(search.points, answer.lower)):
        yield f"The target is also met at n = {early:,}, but then missed before it is met again."


def _met_earlier(points: list[Point], lower: int) -> int | None:
    """The smallest n that clearly meets the target, if one of at least twice the size clearly misses it."""
    last_missed = max((each.n for each in points if each.side < 0 and each.n < lower), default=0)
    return next((each.n for each in points if each.side > 0 and 2 * each.n <= last_missed), None)


def _missing(search: Search, answer: Answer, reasons: Mapping[int, str]) -> Iterator[str]:
    """How many replications have no value at the sizes that decide the answer, and why."""
    n = answer.n or search.points[-1].n
    near = [each for each in search.points if 0.8 <= each.n / n <= 1.25]
    if answer.n:
        if lacking := [each.n for each in near if each.n < n and not each.has_values]:
            why = f" One reason: {reasons[lacking[-1]]}" if lacking[-1] in reasons else ""
            yield f"At n = {lacking[-1]:,}, most replications have no value.{why}"
        near = [each for each in near if each.has_values]
    total = sum(each.replications for each in near)
    if total and (share := 1 - sum(each.used for each in near) / total) >= _NOTABLY_MISSING:
        if answer.verdict is not SearchOutcome.NO_VALUES:
            yield f"Near n = {n:,}, the mean leaves out {share:.0%} of the replications, which have no value."
        cause = next((reasons[each.n] for each in reversed(near) if each.n in reasons), None)
        yield f"One reason: {cause}" if cause else "The measure is undefined for those fits."
