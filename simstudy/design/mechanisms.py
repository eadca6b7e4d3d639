"""The `mechanism` key of a block of scenarios: users' ways to generate data, whose options are factors."""

from typing import Any, NamedTuple

from simstudy.design.context import Context
from simstudy.design.node import Node
from simstudy.design.options import OptionGrid
from simstudy.plugins import notation
from simstudy.plugins.lineage import FIRST_MEASURES
from simstudy.scenarios.scenario import STANDARD_MECHANISM, ChosenMechanism

# A factor becomes a coordinate in the results and a column in summaries, so it cannot take these names.
# The list never grows: a newer design key or measure gives way to a user's option or measure of its name.
RESERVED = (
    *("source", "dataset", "outcome", "scheme", "fraction", "family", "n", "p", "correlation", "rho"),
    *("block_size", "beta", "sparsity", "snr", "prevalence", "mechanism", "seconds"),
    *("scenario", "procedure", "replication", "status", "n_warnings", "folds_per_repeat"),
    *("method", "method_name", "spec", "metric", "mean", "mcse", "n_used", "n_missing"),
)


class MechanismLevel(NamedTuple):
    factors: dict[str, Any]
    mechanism: ChosenMechanism | None


def mechanism_grid(node: Node) -> OptionGrid:
    return OptionGrid(node, "name", "{name: heavy_tails, df: [3, 10]}")


def read_mechanisms(node: Node, context: Context) -> list[MechanismLevel]:
    grid, plugins = mechanism_grid(node), context.registry.mechanisms
    hint = "A mechanism's file goes under `plugins`."
    name = grid.head.choice((STANDARD_MECHANISM, *plugins), "mechanism", hint)
    if name not in plugins:
        if grid.options:
            raise node.error("the standard mechanism has no options. Remove them.")
        return [MechanismLevel({"mechanism": name}, None)]

    plugin, levels = plugins[name], []
    defaults = {key: option.default for key, option in plugin.options.items() if not option.required}
    for given in grid:
        with grid.blamed():
            options = plugin.check_options(given)
        factors: dict[str, Any] = {"mechanism": name}
        for key, value in sorted((defaults | options).items()):
            if key in (*RESERVED, *FIRST_MEASURES) or key.startswith("option_") or not key.isidentifier():
                raise node.error(f"'{key}' cannot name a factor. Rename that option in {plugin.place}.")
            factors[key] = value if type(value) in (int, float) else notation.write(value, canonical=True)
        levels.append(MechanismLevel(factors, ChosenMechanism(plugin, options)))
    return levels
