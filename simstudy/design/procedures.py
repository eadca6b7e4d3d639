"""The `methods` and `measures` sections."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.design import limits
from simstudy.design.context import Context
from simstudy.design.mechanisms import RESERVED
from simstudy.design.node import Node, match
from simstudy.design.options import OptionGrid
from simstudy.design.rule_needs import check_validation
from simstudy.measures.catalogue import MEASURES
from simstudy.plugins import notation
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure, make_procedure
from simstudy.reading.phrases import quoted
from simstudy.scenarios.scenario import Scenario

_ALL = "all"


class MethodEntry:
    """One entry under `methods`. It can be counted before any plugin is loaded."""

    def __init__(self, node: Node, *, is_added: bool = False) -> None:
        self.is_added = is_added
        self.grid = OptionGrid(node, "method", "{method: lasso, rule: [opt, 1se]}")
        self.label = self.grid.take("label")
        timeout = self.grid.take("timeout")
        self.timeout = timeout.number(0, 1e6, strict=True) if timeout else None
        self.size = self.grid.size * len(self.grid.head.levels())

    @property
    def says_all(self) -> bool:
        return any(head.text().casefold() == _ALL for head in self.grid.head.levels())

    def procedures(self, context: Context) -> Iterator[tuple[Procedure, bool]]:
        """The entry's procedures, each with whether it is left out if another entry lists it too."""
        registry = context.registry
        hint = "A method of your own needs its file: --plugin FILE." if self.is_added else ""
        for head in self.grid.head.levels():
            with head.blamed():
                name, written = notation.read_spec(head.text())
            if name.casefold() == _ALL and not match(name, registry.methods):
                if written or self.grid.options:
                    raise head.error("`all` takes no options. List the methods that are to have them.")
                for each in _at_their_defaults(context, self.timeout):
                    yield self._labelled(each), True
                continue
            name = replace(head, typed=name).choice(registry.methods, "method", hint)
            if repeated := written.keys() & self.grid.options:
                raise head.error(f"the option '{min(repeated)}' is given twice. Keep one.")
            for options in self.grid:
                with self.grid.blamed():
                    procedure = make_procedure(registry, name, written | options, timeout=self.timeout)
                yield self._labelled(procedure), self.is_added

    def _labelled(self, procedure: Procedure) -> Procedure:
        if self.label is None:
            return procedure
        label = self.label.text()
        for option, value in {**procedure.settings, "method": procedure.method.name}.items():
            label = label.replace(f"{{{option}}}", value)
        return replace(procedure, label=self.label.checked_name(label), labelled=True)


class _Everything(MethodEntry):
    """What a design without `methods` runs, even if a user's method is called `all`."""

    def __init__(self) -> None:
        super().__init__(Node(_ALL, "methods", None, "", _ALL))

    def procedures(self, context: Context) -> Iterator[tuple[Procedure, bool]]:
        return ((each, True) for each in _at_their_defaults(context, None))


def _at_their_defaults(context: Context, timeout: float | None) -> Iterator[Procedure]:
    for name, method in context.registry.methods.items():
        if not any(option.required for option in method.options.values()):
            yield make_procedure(context.registry, name, timeout=timeout)


def method_entries(section: Node | None, added: Sequence[str]) -> list[MethodEntry]:
    entries = [MethodEntry(node) for node in _rejoined(section.levels())] if section else [_Everything()]
    entries += [MethodEntry(Node(spec, "--method", None, "", spec), is_added=True) for spec in added]
    total = 0
    for entry in entries:
        total += entry.size
        if total > limits.PROCEDURES:
            raise entry.grid.node.error(
                f"the design passes the limit of {limits.PROCEDURES:,} procedures here. Shorten the lists."
            )
    return entries


def _rejoined(nodes: list[Node]) -> list[Node]:
    """In [square brackets], YAML cuts `nng:initial=ridge,rule=1se` at its comma."""
    whole: list[Node] = []
    for node in nodes:
        if whole and re.match(r"\w+ *=", node.typed) and re.search(":.*=", whole[-1].typed):
            spec = f"{whole[-1].typed},{node.typed}"
            whole[-1] = replace(whole[-1], value=spec, typed=spec)
        else:
            whole.append(node)
    return whole


def read_procedures(
    entries: list[MethodEntry], context: Context, scenarios: list[Scenario]
) -> dict[Procedure, int]:
    """The procedures in their order, each with the position of the entry that made it."""
    listed = [(entry, *each) for entry in entries for each in entry.procedures(context)]
    present = {(procedure.label, procedure.key) for _, procedure, gives_way in listed if not gives_way}
    procedures: dict[Procedure, int] = {}
    labelled: dict[str, Node] = {}
    for entry, procedure, gives_way in listed:
        if gives_way and (procedure.label, procedure.key) in present:
            continue
        node = entry.label or entry.grid.node
        if first := labelled.get(procedure.label):
            remedy = f"It is also at {first.place}. Remove one, or give it another label."
            if first is entry.label:
                remedy = 'Name the options that vary in it, as in label: "Lasso ({rule})".'
            raise node.error(f"duplicate label {quoted(procedure.label)}. {remedy}")
        with entry.grid.options.get("rule", entry.grid.node).blamed():
            check_validation(procedure, scenarios)
        labelled[procedure.label] = node
        present.add((procedure.label, procedure.key))
        procedures[procedure] = entries.index(entry)
    return procedures


def idle_plugins(context: Context, procedures: Sequence[Procedure]) -> list[str]:
    """A note for each added file that has methods, none of which runs."""
    used = {plugin.origin for procedure in procedures for plugin in procedure.plugins}
    idle = {
        method.origin: name
        for name, method in context.registry.methods.items()
        if context.was_added(method) and method.origin not in used
    }
    return [f"No method of {Path(file).name} is run. Add --method {name}." for file, name in idle.items()]


def named_measures(section: Node | None, context: Context) -> list[str]:
    """The measures that the section names; without a section, all the user's that are loaded."""
    plugins = context.registry.measures
    if not section:
        return list(plugins)
    hint = "A measure's file goes under `plugins`."
    names = [node.choice((*plugins, *MEASURES), "measure", hint) for node in section.items()]
    return names + [name for name, measure in plugins.items() if context.was_added(measure)]


def read_measures(names: list[str], context: Context, scenarios: list[Scenario]) -> tuple[Measure, ...]:
    """The users' measures among these."""
    plugins = context.registry.measures
    named = (plugins[name] for name in dict.fromkeys(names) if name in plugins)
    measures = tuple(replace(each, displaces=each.name in MEASURES) for each in named)
    taken = {
        *RESERVED,
        *(factor for scenario in scenarios for factor in scenario.factors.keys() - scenario.keys.keys()),
    }
    for measure in measures:
        if measure.name in taken:
            raise Node(None, measure.place, None, "").error(
                f"the results already use the name '{measure.name}'. Give the measure another."
            )
    return measures
