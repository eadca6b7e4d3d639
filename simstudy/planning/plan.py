"""What `simstudy plan` says: the study, what will not apply, and what it will cost."""

from collections.abc import Iterator, Mapping

from rich.filesize import decimal

from simstudy.console import plural
from simstudy.design import limits
from simstudy.design.design import Design, Precision
from simstudy.errors import InputError, suggest
from simstudy.measures.catalogue import applicable
from simstudy.planning.cost import Cost, costs, peak_memory
from simstudy.planning.pilot import pilot_sources
from simstudy.planning.precision import Need, needs
from simstudy.protocol.describe import Section
from simstudy.runner.capacity import count_workers
from simstudy.runner.notices import is_alarming
from simstudy.scenarios.scenario import term_definitions
from simstudy.store.problems import Problem, wording
from simstudy.summary.names import names_in_design

_MOST_LISTED = 40
_BYTES_PER_RESULT = 5  # in results.nc, where about half of the measures compress well


def target_of(design: Design, measure: str | None, mcse: float | None) -> Precision | None:
    """The target given on the command line, which completes or replaces the design's."""
    if measure is None and mcse is None:
        return design.precision
    if design.precision:
        measure, mcse = measure or design.precision.measure, design.precision.mcse if mcse is None else mcse
    if measure is None or mcse is None or not mcse > 0:
        raise InputError("Give --measure and a positive --mcse, such as --measure model_error --mcse 0.01.")
    own = [each.name for each in design.measures]
    available = {each.label: [*applicable(each.factors), *own] for each in design.scenarios}
    labels = tuple(label for label, names in available.items() if measure in names)
    if not labels:
        known = dict.fromkeys(name for names in available.values() for name in names)
        raise InputError(f"--measure: no scenario has the measure '{measure}'. {suggest(measure, known)}")
    return Precision(measure, mcse, limits.REPLICATIONS, labels)


def contents(design: Design, everything: bool) -> Iterator[Section]:
    """What the design expands to."""
    governed = set(design.precision.scenarios if design.precision else ())
    scenarios = [
        f"{each.label}: {'at most ' * (each.label in governed)}{plural(each.replications, 'replication')}"
        for each in design.scenarios
    ]
    names = names_in_design(design.procedures, design.scenarios)
    procedures = [
        names[each.label] + f" = {each.spec}" * (names[each.label] != each.spec) for each in design.procedures
    ]
    yield Section(f"The design '{design.name}' is valid", [*filter(None, [design.aim]), *design.notes])
    yield Section(plural(len(scenarios), "scenario"), [], _cut(scenarios, everything))
    if terms := term_definitions(design.scenarios):
        yield Section("Terms", [], _cut([f"{name}: {text}" for name, text in terms.items()], everything))
    yield Section(plural(len(procedures), "procedure"), [], _cut(procedures, everything))


def forecast(
    design: Design, target: Precision | None, jobs: int | None, everything: bool
) -> Iterator[Section]:
    """Run the pilots, and say what will not apply, what failed, and what the study will cost."""
    found = costs(design, pilot_sources(design), jobs)
    problems = [problem for i in sorted(found) for problem in found[i].problems]
    absent = [each.label for i, each in enumerate(design.scenarios) if i not in found]
    inapplicable = _troubles([each for each in problems if each.kind == "not_applicable"], design, everything)
    inapplicable += _cut([f"{label}: its data cannot be had" for label in absent], everything)
    all_apply = [] if inapplicable else ["Every procedure applied to every scenario in the pilot."]
    yield Section("What will not apply", all_apply, inapplicable)
    if failures := _troubles(list(filter(is_alarming, problems)), design, everything):
        yield Section("What failed in the pilot", [], failures)

    counts = {each.label: each.replications for each in design.scenarios}
    if target is None:
        yield _cost("Cost", design, found, counts, jobs)
        return
    if design.precision is None:
        yield _cost("Cost as designed", design, found, counts, jobs)
    wanted, names = needs(design, target, jobs), names_in_design(design.procedures, design.scenarios)
    title = f"Replications for a Monte Carlo SE of {target.mcse:g} on {target.measure}"
    yield Section(title, [], _cut([_need(*each, names) for each in wanted.items()], everything))
    granted = {
        label: need.granted for label, need in wanted.items() if need.needed or target is design.precision
    }
    yield _cost("Cost with those replications", design, found, counts | granted, jobs)


def _troubles(problems: list[Problem], design: Design, everything: bool) -> list[str]:
    """A line for each procedure and reason."""
    alike: dict[tuple[str, str], list[Problem]] = {}
    for problem in problems:
        alike.setdefault((problem.procedure, wording(problem.message)), []).append(problem)
    lines, names = [], names_in_design(design.procedures, design.scenarios)
    for group in alike.values():
        labels = list(dict.fromkeys(problem.scenario for problem in group))
        place = "; ".join(labels)
        if len(labels) == len(design.scenarios):
            place = "every scenario"
        elif len(labels) > 1 and not everything:
            place = f"{len(labels):,} scenarios, such as {labels[0]}"
        lines.append(f"{names.get(group[0].procedure, group[0].procedure)} in {place}: {group[0].message}")
    return _cut(lines, everything)


def _need(label: str, need: Need, names: dict[str, str]) -> str:
    if need.needed is None:
        return f"{label}: the pilot has too few values to tell"
    limited = f"; limited to {need.granted:,}" if need.falls_short else ""
    return f"{label}: {need.needed:,} (for {names.get(need.procedure, need.procedure)}){limited}"


def _cost(
    title: str, design: Design, found: Mapping[int, Cost], counts: Mapping[str, int], jobs: int | None
) -> Section:
    seconds = disk = 0.0
    for i, cost in found.items():
        scenario = design.scenarios[i]
        values = len(design.procedures) * (
            len(applicable(scenario.factors, intervals=design.asks_for_intervals)) + len(design.measures)
        )
        seconds += cost.seconds * counts[scenario.label]
        disk += (cost.disk + _BYTES_PER_RESULT * values) * counts[scenario.label]
    per_worker = max((cost.memory for cost in found.values()), default=0)
    jobs = count_workers(jobs, sum(counts[design.scenarios[i].label] for i in found), per_worker)
    tried = sum(cost.replications for cost in found.values())
    basis = f"From {plural(tried, 'replication')} on separate seeds; start-up and the report come on top."
    items = [
        f"Fits: {sum(counts.values()) * len(design.procedures):,}",
        f"Time: about {_duration(seconds / jobs)} on {plural(jobs, 'worker')} ({_duration(seconds)} total)",
        f"Memory: about {decimal(peak_memory() + jobs * per_worker)} ({decimal(per_worker)} a worker)",
        f"Disk: about {decimal(int(disk))}",
    ]
    return Section(title, [basis], items)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def _cut(items: list[str], everything: bool) -> list[str]:
    if everything or len(items) <= _MOST_LISTED:
        return items
    return [*items[: _MOST_LISTED - 1], f"and {len(items) - _MOST_LISTED + 1:,} more; --all lists them"]
