"""A design's named lists of margins."""

import numpy as np

from simstudy.datasets.reference import DataReference
from simstudy.design.data_sources import DataSources
from simstudy.design.distributions import read_distribution
from simstudy.design.node import Node, match
from simstudy.design.structures import definitions
from simstudy.scenarios.scenario import Margins, spell
from simstudy.truth.margins import Continuous, Margin, Normal, Steps

_FORMS = {"binary": "{binary: 0.3}", "ordinal": "{ordinal: [0.2, 0.5, 0.3]}", "dataset": "{dataset: bodyfat}"}
_RAREST = 0.0001
_ROUNDING = 0.0015  # lets thirds be typed as 0.333


def read_marginals(section: Node | None, data_sources: DataSources) -> dict[str, Margins]:
    named = definitions(section, "mixed: [norm, {binary: 0.3}, {lognorm: {s: 1}}]")
    return {name: tuple(_margin(it, data_sources) for it in node.levels()) for name, node in named.items()}


def _margin(node: Node, data_sources: DataSources) -> Margin | DataReference:
    if isinstance(node.value, str) and (form := match(node.text(), _FORMS)):
        raise node.error(f"'{form}' needs a value. Write it like {_FORMS[form]}.")
    if isinstance(node.value, dict) and len(node.value) == 1:
        ((word, given),) = node.value.items()
        match match(word, _FORMS):
            case "binary":
                share = given.number(_RAREST, 1 - _RAREST)
                return Steps(np.arange(2.0), (1 - share, share), f"binary({spell(share)})")
            case "ordinal":
                return _ordinal(given)
            case "dataset":
                return data_sources.varying(given, "cannot be a margin")
    distribution = read_distribution(node, _FORMS)
    if distribution.name == "norm":
        return Normal()
    margin = Continuous(distribution)
    with node.blamed():
        margin.transform(np.zeros(1))  # scipy may fail to find its quantiles
    return margin


def _ordinal(node: Node) -> Steps:
    if len(node.items()) < 2:
        raise node.error(f"give the probabilities of two or more levels, like {_FORMS['ordinal']}.")
    shares = tuple(entry.number(_RAREST, 1 - _RAREST) for entry in node.items())
    if abs(sum(shares) - 1) > _ROUNDING:
        raise node.error(f"these probabilities add up to {sum(shares):g}. Make them add up to 1.")
    return Steps(np.arange(float(len(shares))), shares, f"ordinal({', '.join(map(spell, shares))})")
