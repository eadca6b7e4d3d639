"""The key `errors`: the distribution of a Gaussian outcome's noise."""

from dataclasses import replace
from itertools import product

from simstudy.design import limits
from simstudy.design.distributions import read_distribution
from simstudy.design.node import Node
from simstudy.truth.distribution import Distribution


def error_levels(node: Node) -> list[Node]:
    """A list is a factor also among the parameters: {t: {df: [3, 10]}} is two distributions."""
    return [each for level in node.levels() for each in _crossed(level)]


def read_errors(node: Node) -> Distribution:
    """The noise's distribution, without a location or scale, which standardising would undo."""
    given = read_distribution(node)
    return Distribution(
        given.name, tuple(each for each in given.parameters if each[0] not in ("loc", "scale"))
    )


def _crossed(node: Node) -> list[Node]:
    if not isinstance(node.value, dict):
        return node.items() or [node]
    crossed = []
    for values in product(*map(_crossed, node.value.values())):
        crossed.append(replace(node, value=dict(zip(node.value, values, strict=True))))
        if len(crossed) > limits.SCENARIOS:
            raise node.error(f"this passes the limit of {limits.SCENARIOS:,} scenarios. Shorten the lists.")
    return crossed
