"""Writing some of a block's scenarios as blocks of their own, which keep their labels and draws."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby, product
from typing import NamedTuple

from simstudy.design.blocks import Levels, ScenarioBlock
from simstudy.design.document import as_node
from simstudy.design.factors import KEYS
from simstudy.design.node import Node


class _Grid(NamedTuple):
    levels: dict[str, list[int]]
    replications: int | None


def cut(
    block: ScenarioBlock, chosen: Sequence[tuple[Levels, int | None]], betas: Collection[str]
) -> list[dict[str, Node]]:
    """Blocks that make just the chosen scenarios, in their order, each with its count if it has one."""
    blocks = []
    for grid in _grids(chosen):
        fields = {}
        for key, given in block.fields.items():
            if key in grid.levels:
                levels = _mechanisms(given) if key == "mechanism" else KEYS[key].levels(given, betas)
                kept = [levels[i] for i in grid.levels[key]]
                fields[key] = given if kept == levels else _listed(kept)
            elif key == "test_size" and not _resamples(block, grid):
                fields[key] = given
        blocks.append(fields | ({"replications": as_node(grid.replications)} if grid.replications else {}))
    return blocks


def _grids(chosen: Sequence[tuple[Levels, int | None]], depth: int = 0) -> list[_Grid]:
    """Full factorials that together make these scenarios, which agree in their first `depth` keys."""
    first, count = chosen[0]
    if depth == len(first):
        return [_Grid({}, count)]
    key, grids = list(first)[depth], []
    parts = groupby(chosen, lambda scenario: scenario[0][key])
    inner = [(level, _grids(list(part), depth + 1)) for level, part in parts]
    for rest, alike in groupby(inner, lambda each: each[1]):
        levels = [level for level, _ in alike]
        # Levels that each need several blocks stay apart, or the scenarios would change their order.
        for together in [[level] for level in levels] if rest[1:] else [levels]:
            grids += [grid._replace(levels={key: together} | grid.levels) for grid in rest]
    return grids


def _listed(levels: list[Node]) -> Node:
    return levels[0] if len(levels) == 1 and not isinstance(levels[0].value, list) else as_node(levels)


def _mechanisms(given: Node) -> list[Node]:
    """A node for each mechanism and each combination of its options."""
    levels = []
    for node in given.levels():
        if not isinstance(node.value, dict):
            levels.append(node)
            continue
        values = [[_listed([it]) for it in option.items() or [option]] for option in node.value.values()]
        levels += [replace(node, value=dict(zip(node.value, each, strict=True))) for each in product(*values)]
    return levels


def _resamples(block: ScenarioBlock, grid: _Grid) -> bool:
    sources = [block.fields["source"].levels()[i] for i in grid.levels.get("source", ())]
    return any(source.text().lower() == "resample" for source in sources)
