"""The `methods` and `measures` sections."""

import re
from dataclasses import replace

from simstudy.design import limits
from simstudy.design.context import Context
from simstudy.design.mechanisms import RESERVED
from simstudy.design.node import Node
from simstudy.design.options import OptionGrid
from simstudy.measures.catalogue import MEASURES
from simstudy.plugins import notation
from simstudy.plugins.plugin import Measure
from simstudy.plugins.procedure import Procedure, make_procedure
from simstudy.reading.phrases import quoted
from simstudy.scenarios.scenario import Scenario


class MethodEntry:
    """One entry under `methods`. It can be counted before any plugin is loaded."""

    def __init__(self, node: Node) -> None:
        self.grid = OptionGrid(node, "method", "{method: lasso, rule: [opt, 1se]}")
        self.label = self.grid.take("label")
        timeout = self.grid.take("timeout")
        self.timeout = timeout.number(0, 1e6, strict=True) if timeout else None
        self.size = self.grid.size * len(self.grid.head.levels())

    def procedures(self, context: Context) -> list[Procedure]:
        procedures = []
        for head in self.grid.head.levels():
            with head.blamed():
                name, written = notation.read_spec(head.text())
            name = replace(head, typed=name).choice(context.registry.methods, "method")
            if repeated := written.keys() & self.grid.options:
                raise head.error(f"the option '{min(repeated)}' is given twice. Keep one.")
            for options in self.grid:
                with self.grid.blamed():
                    procedure = make_procedure(
                        context.registry, name, written | options, timeout=self.timeout
                    )
                procedures.append(self._labelled(procedure))
        return procedures

    def _labelled(self, procedure: Procedure) -> Procedure:
        if self.label is None:
            return procedure
        label = self.label.text()
        for option, value in {**procedure.settings, "method": procedure.method.name}.items():
            label = label.replace(f"{{{option}}}", value)
        return replace(procedure, label=self.label.checked_name(label))


def method_entries(section: Node) -> list[MethodEntry]:
    entries, total = [MethodEntry(node) for node in _rejoined(section.levels())], 0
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


def read_procedures(entries: list[MethodEntry], context: Context) -> tuple[Procedure, ...]:
    procedures: list[Procedure] = []
    labelled: dict[str, Node] = {}
    for entry in entries:
        node = entry.label or entry.grid.node
        for procedure in entry.procedures(context):
            if first := labelled.get(procedure.label):
                remedy = f"It is also at {first.place}. Remove one, or give it another label."
                if first is entry.label:
                    remedy = 'Name the options that vary in it, as in label: "Lasso ({rule})".'
                raise node.error(f"duplicate label {quoted(procedure.label)}. {remedy}")
            labelled[procedure.label] = node
            procedures.append(procedure)
    return tuple(procedures)


def read_measures(section: Node | None, context: Context, scenarios: list[Scenario]) -> tuple[Measure, ...]:
    """The users' measures that the section names; without a section, all that are loaded."""
    plugins = context.registry.measures
    names = list(plugins)
    if section:
        hint = "A measure's file goes under `plugins`."
        names = [node.choice((*plugins, *MEASURES), "measure", hint) for node in section.items()]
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
