"""A block of scenarios: the full factorial of its lists, less what it excludes.

A cell is one combination of the factors' levels.
"""

import math
from typing import Any

from simstudy.design import limits
from simstudy.design.betas import Vector
from simstudy.design.cells import Combination, build_scenario, factor_values
from simstudy.design.context import Context
from simstudy.design.factors import KEYS
from simstudy.design.mechanisms import mechanism_grid, read_mechanisms
from simstudy.design.node import Node, match
from simstudy.design.noise import read_errors
from simstudy.errors import suggest
from simstudy.scenarios.scenario import Scenario, spell

_SETTINGS = ("exclude", "replications", "test_size")
_LEVELS = "levels"  # a cell keeps its `Levels` under this key

Levels = dict[str, int]  # for each of a block's keys that applies to a scenario, which of its levels, from 0


class ScenarioBlock:
    """One entry under `scenarios`. Its `size` is known before anything is expanded or loaded.

    With `open_n` it need not give a sample size, and then has the smallest that its folds allow.
    """

    def __init__(self, node: Node, open_n: bool = False) -> None:
        self.node = node
        example = "{n: 100, p: 15, sparsity: 5, snr: [1, 4]}"
        self.fields = node.fields((*KEYS, "mechanism", *_SETTINGS), example)
        if "n" in self.fields and "epv" in self.fields:
            raise self.fields["epv"].error("'n' and 'epv' both set the sample size. Keep one of them.")
        self._lacks_n = open_n and not {"n", "epv"} & self.fields.keys()
        self.size = math.prod(
            len(KEYS[key].levels(given, ())) for key, given in self.fields.items() if key in KEYS
        )
        if "mechanism" in self.fields:
            self.size *= sum(mechanism_grid(level).size for level in self.fields["mechanism"].levels())

    def scenarios(self, context: Context, replications: int) -> list[tuple[Scenario, Levels]]:
        if "replications" in self.fields:
            replications = self.fields["replications"].integer(1, limits.REPLICATIONS)
        cells: list[Combination] = [{_LEVELS: {}}]
        for key in KEYS:
            cells = cells if key == "n" and self._lacks_n else self._crossed(cells, key, context)
        cells = self._with_mechanisms(cells, context)
        if "exclude" in self.fields:
            cells = _without(cells, self.fields["exclude"])
        if self._lacks_n:
            cells = [{"n": cell.get("folds", 2)} | cell for cell in cells]
        return [
            (build_scenario(cell, context, replications, self.node, self.fields), cell[_LEVELS])
            for cell in cells
        ]

    def _crossed(self, cells: list[Combination], key: str, context: Context) -> list[Combination]:
        """Cross the cells with a factor's levels. Those that it does not apply to stay as they are."""
        factor, given = KEYS[key], self.fields.get(key)
        if factor.optional and not given:
            return cells
        levels = [factor.read(node, context) for node in factor.levels(given, context.betas)] if given else []
        if given and len(set(levels)) < len(levels):
            raise given.error("a value is listed twice. Remove one.")
        crossed, is_used = [], False
        for cell in cells:
            if not factor.applies(cell):
                forms = cell["dataset"].in_families(levels) if key == "family" else []
                crossed += [
                    _chosen(cell, key, levels.index(form.family)) | {"dataset": form} for form in forms
                ] or [cell]
                is_used |= bool(forms) and len(forms) == len(levels)
                continue
            is_used = True
            values = levels or [factor.fallback(cell)]
            if values[0] is None:
                self.node.require(self.fields, key, factor.example)
            crossed += [
                (_chosen(cell, key, i) if given else cell) | {key: value} for i, value in enumerate(values)
            ]
        if given and not is_used and not _restates_data(key, levels, cells):
            raise given.error(f"'{key}' applies only when {factor.condition}. Remove it, or change that.")
        return crossed

    def _with_mechanisms(self, cells: list[Combination], context: Context) -> list[Combination]:
        simulated = [cell for cell in cells if cell["source"] != "resample"]
        for key in ("mechanism", "test_size"):
            if key in self.fields and not simulated:
                raise self.fields[key].error(f"'{key}' does not apply when source is resample. Remove it.")
        if "mechanism" not in self.fields:
            return cells
        levels = [
            level for node in self.fields["mechanism"].levels() for level in read_mechanisms(node, context)
        ]
        for key in KEYS.keys() & {key for cell in simulated for key in cell}:
            if any(key in level.factors for level in levels):
                raise self.fields.get(key, self.node).error(
                    f"a mechanism has an option '{key}' too. Rename that option."
                )
        resampled = [cell for cell in cells if cell["source"] == "resample"]
        return resampled + [
            _chosen(cell, "mechanism", i) | {"mechanism": level}
            for cell in simulated
            for i, level in enumerate(levels)
        ]


def read_blocks(section: Node, open_n: bool) -> list[ScenarioBlock]:
    blocks, total = [ScenarioBlock(node, open_n) for node in section.levels()], 0
    for block in blocks:
        total += block.size
        if total > limits.SCENARIOS:
            raise block.node.error(
                f"the design passes the limit of {limits.SCENARIOS:,} scenarios here. "
                "Shorten the lists, or split the study."
            )
    return blocks


def _chosen(cell: Combination, key: str, level: int) -> Combination:
    return cell | {_LEVELS: cell[_LEVELS] | {key: level}}


def _restates_data(key: str, levels: list[Any], cells: list[Combination]) -> bool:
    """Whether the key only says what the data are anyway, as `family: binomial` for gse2034 does."""
    if key in ("missing_in", "missing_by"):  # `missing: 0` may switch them off
        return all("missing" in cell for cell in cells)
    if key == "rho":
        return levels == [0] and all(cell.get("correlation") == "independent" for cell in cells)
    return key in ("family", "n", "p") and set(levels) == {factor_values(cell).get(key) for cell in cells}


def _without(cells: list[Combination], section: Node) -> list[Combination]:
    """The cells that match none of the rules under `exclude`."""
    if len(section.items()) > limits.EXCLUSIONS:
        raise section.error(f"this passes the limit of {limits.EXCLUSIONS} exclusions. Split the block.")
    having: dict[str, dict[str, set[int]]] = {}  # factor -> value -> the cells that have it
    for index, cell in enumerate(cells):
        for key, value in factor_values(cell).items():
            having.setdefault(key, {}).setdefault(spell(value), set()).add(index)

    excluded: set[int] = set()
    for rule in section.items():
        conditions = rule.fields(having, "{n: 400, snr: 4}")
        if not conditions:
            raise rule.error("this names no factor. Write it like {n: 400, snr: 4}.")
        excluded |= set.intersection(
            *(_having_any(key, node, having[key]) for key, node in conditions.items())
        )
    if len(excluded) == len(cells):
        raise section.error("this excludes every scenario, which leaves the grid empty. Exclude fewer.")
    return [cell for index, cell in enumerate(cells) if index not in excluded]


def _having_any(key: str, condition: Node, cells_by_value: dict[str, set[int]]) -> set[int]:
    found: set[int] = set()
    for node in KEYS[key].levels(condition, cells_by_value) if key in KEYS else condition.levels():
        text = _as_in_labels(key, node)
        value = match(text, cells_by_value) or match(spell(node.value), cells_by_value)
        if value is None:
            raise node.error(f"no scenario of this block has this value. {suggest(text, cells_by_value)}")
        found |= cells_by_value[value]
    return found


def _as_in_labels(key: str, node: Node) -> str:
    if key == "beta" and isinstance(node.value, list):
        return Vector.read(node)
    return str(read_errors(node)) if key == "errors" and isinstance(node.value, dict) else node.text()
