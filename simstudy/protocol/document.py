"""A registration's protocol, in Markdown."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.datasets.reference import DataReference
from simstudy.design.design import Design
from simstudy.design.structures import KINDS
from simstudy.protocol.describe import Section, describe
from simstudy.protocol.outline import RegisteredVersion
from simstudy.scenarios.scenario import Scenario, spell
from simstudy.summary.escaping import markdown, markdown_block
from simstudy.summary.names import names_in_design
from simstudy.truth.covariance import Factored

_MOST_LISTED = 60
_PATTERNS = {
    "spaced": "k ones, evenly spaced",
    "first": "ones in the first k places",
    "linear": "the first k fall evenly from 10 to 0.5",
    "decaying": "the first k are 1, 1/2, 1/3 and so on",
    "tapering": "k ones, then 0.5, 0.25, ... up to p",
}
_MISSING = Section(
    "Missing results",
    [
        "A fit that fails is recorded with its reason; its data are never drawn again. A method that is "
        "not defined for a sample is recorded as not applicable, which is no failure. Both are counted and "
        "reported, even if there are none. The main analysis leaves a failed fit out for its own procedure "
        "only. Keeping only the replications common to all procedures, or substituting a fallback, are "
        "sensitivity analyses."
    ],
)


def protocol(design: Design, entries: Sequence[RegisteredVersion]) -> str:
    latest, outline = entries[-1], entries[-1].outline
    names = names_in_design(design.procedures, design.scenarios)
    aims, data, estimands, methods, *rest = describe(outline, design.replacements, names)
    definitions = dict.fromkeys(line for scenario in design.scenarios for line in _definitions(scenario))
    plugins = {(it.kind, it.name): it for each in design.procedures for it in each.plugins}
    described = [f"{each.name}: {each.description}" for each in plugins.values() if each.description]
    software = ", ".join(f"{name} {version}" for name, version in outline.software.items())
    hashes = {"design": outline.design_hash}
    hashes |= {f"code of {name}": value for name, value in outline.plugin_hashes.items()}
    hashes |= {f"data of {name}": value for name, value in outline.data_hashes.items()}
    sections = [
        aims,
        data._replace(items=[*data.items, *definitions]),
        estimands,
        methods._replace(paragraphs=[*methods.paragraphs, " ".join(described)]),
        *rest,
        _MISSING,
        Section("Software", [f"{software}."]),
        Section(
            "Hashes", ["SHA-256, at registration."], [f"{name}: {value}" for name, value in hashes.items()]
        ),
        *(
            Section(f"Amendment {number}", [f"{entry.registered}: {entry.reason}"], entry.changes)
            for number, entry in enumerate(entries[1:], 1)
        ),
    ]
    amended = f", amended {latest.registered}" if len(entries) > 1 else ""
    blocks = [
        f"# Protocol: {markdown(outline.name)}",
        f"Registered {entries[0].registered}{amended}. Registration hash: `{latest.digest}`.",
    ]
    for section in sections:
        blocks += [f"## {section.title}", *map(markdown_block, section.paragraphs)]
        blocks.append("\n".join(f"- {markdown_block(item)}" for item in section.items))
    blocks += ["## All scenarios", "\n".join(_scenario_rows(design, latest))]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _scenario_rows(design: Design, entry: RegisteredVersion) -> Iterator[str]:
    yield "| Scenario | Replications | Hash |\n| :-- | --: | :-- |"
    governed = design.precision.scenarios if design.precision else ()
    for label, scenario in entry.outline.scenarios.items():
        count = f"{'at most ' * (label in governed)}{scenario.replications:,}"
        fingerprint = scenario.fingerprint[:12] if scenario.fingerprint else "data not available"
        yield f"| {markdown(label)} | {count} | {fingerprint} |"


def _definitions(scenario: Scenario) -> Iterator[str]:
    """What the names of a scenario's coefficients, margins and correlations stand for."""
    beta, correlation = scenario.factors.get("beta"), scenario.correlation
    if scenario.beta is not None:
        yield f"beta {beta} is ({_listed([*map(spell, scenario.beta)])}), followed by zeros."
    elif beta in _PATTERNS:
        yield f"beta {beta}: {_PATTERNS[beta]}, where k is the sparsity."
    if scenario.margins:
        margins = [
            f"the columns of {each.name}" if isinstance(each, DataReference) else str(each)
            for each in scenario.margins
        ]
        yield f"marginal {scenario.keys['marginal']} is {_listed(margins)}, repeated over the columns."
    name = f"correlation {scenario.factors.get('correlation')}"
    if scenario.latent:
        yield f"{name} holds after the margins: the latent normals' correlations are solved to give it."
    if isinstance(correlation, DataReference):
        yield f"{name} is that of the covariates of {correlation.name}."
    elif isinstance(correlation, Factored):
        matrix, number = correlation.root.T @ correlation.root, correlation.columns + 1
        places = np.argwhere(np.triu(np.abs(matrix) > 1e-12, 1))
        pairs = [f"({number[i]}, {number[j]}) {matrix[i, j]:.6g}" for i, j in places[: _MOST_LISTED + 1]]
        yield f"{name} is zero but for the pairs {_listed(pairs)}." if pairs else f"{name} is zero."
    elif correlation and scenario.factors["correlation"] not in KINDS:
        kind, *values = correlation.definition
        settings = (
            f", {what} = {v}" for what, v in zip(("rho", "size"), values, strict=False) if v is not None
        )
        yield f"{name} is {'exchangeable' if values[1:] == [None] else kind}{''.join(settings)}."


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + ", ..." * (len(items) > _MOST_LISTED)
