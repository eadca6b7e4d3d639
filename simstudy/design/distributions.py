"""A distribution in a design: a name from scipy.stats, with its parameters if it has any."""

from collections.abc import Collection

import numpy as np

from simstudy.design.node import Node, match
from simstudy.errors import suggest
from simstudy.reading.phrases import quoted
from simstudy.truth.distribution import Distribution

_EXAMPLE = "laplace or {t: {df: 3}}"
_ALIASES = {"normal": "norm", "gaussian": "norm", "lognormal": "lognorm", "exponential": "expon"}


def read_distribution(node: Node, others: Collection[str] = ()) -> Distribution:
    """`others` are further names that the caller reads itself, to be suggested for a misspelling."""
    from scipy import stats  # slow to load

    if isinstance(node.value, list | None) or (isinstance(node.value, dict) and len(node.value) != 1):
        raise node.expected("one distribution", f"Write it like {_EXAMPLE}.")
    word, given = next(iter(node.value.items())) if isinstance(node.value, dict) else (node.text(), None)
    known = [name for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)]
    name = match(word, known) or _ALIASES.get(word.casefold())
    if name is None:
        raise node.error(
            f"{quoted(word)} is no continuous distribution of scipy.stats. Write it like {_EXAMPLE}. "
            + suggest(word[:100], [*others, *known])
        )

    shapes = (getattr(stats, name).shapes or "").replace(",", " ").split()
    allowed = (*shapes, "loc", "scale")
    example = f"{{{name}: {{{', '.join(f'{shape}: 3' for shape in shapes)}}}}}" if shapes else name
    fields = given.fields(allowed, example) if given and given.value is not None else {}
    if missing := [shape for shape in shapes if shape not in fields]:
        raise node.error(f"{name} needs its parameter '{missing[0]}'. Write it like {example}.")
    distribution = Distribution(name, tuple((key, fields[key].number()) for key in allowed if key in fields))
    if np.isnan(distribution.frozen.support()).any():
        raise node.error(f"{distribution} is not defined. Look up the parameters of scipy.stats.{name}.")
    if not distribution.has_variance:
        raise node.error(
            f"{distribution} has no finite variance to scale by. Use lighter tails, as in {{t: {{df: 3}}}}."
        )
    return distribution
