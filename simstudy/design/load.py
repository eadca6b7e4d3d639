"""Reading a design. Whatever is wrong with it is refused here, before any work."""

import re
from collections import Counter
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from simstudy import bundled
from simstudy.design import limits
from simstudy.design.adaptation import NO_ADDITIONS, Additions
from simstudy.design.blocks import Levels, ScenarioBlock, read_blocks
from simstudy.design.context import Context
from simstudy.design.design import Derivation, Design, Precision
from simstudy.design.document import from_python, read_yaml, write_yaml
from simstudy.design.node import Node, match
from simstudy.design.procedures import (
    idle_plugins,
    method_entries,
    named_measures,
    read_measures,
    read_procedures,
)
from simstudy.errors import InputError, suggest
from simstudy.measures.catalogue import MEASURES, applicable
from simstudy.reading.formats.text import read_text
from simstudy.reading.phrases import quoted
from simstudy.scenarios.scenario import Scenario

_KEYS = (
    "name",
    "aim",
    "seed",
    "replications",
    "plugins",
    "correlations",
    "marginals",
    "betas",
    "terms",
    "scenarios",
    "methods",
    "measures",
)
_REPLICATIONS = 100
# The name becomes a folder's, so it may hold nothing that any system reads as a path or a device.
_UNSAFE_NAME = re.compile(r'[/\\:*?"<>|]|^[.~]|\.$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)

_Placed = tuple[Scenario, ScenarioBlock, Levels]


def load_design(
    design: str | PathLike[str] | Mapping | Design, additions: Additions = NO_ADDITIONS, open_n: bool = False
) -> Design:
    """A design from its file, from the name of a bundled one, or from a dict of the same shape.

    With `open_n` its blocks may leave out the sample size.
    """
    if isinstance(design, Design):
        return design
    if isinstance(design, Mapping):
        root = from_python(design, "the design")
        return _build(root, write_yaml(root), None, Path.cwd(), "study", additions, open_n)
    path = _locate(design)
    if path.stat().st_size > limits.BYTES:
        raise InputError(
            f"{path}: the file passes the limit of {limits.BYTES // 1024} kB for a design. "
            "Use lists as factors, and keep data and large matrices in files of their own."
        )
    text = read_text(path)
    return _build(
        read_yaml(text, str(path)), text, path.resolve(), path.resolve().parent, path.stem, additions, open_n
    )


def parse_design(text: str, folder: Path, name: str = "study", additions: Additions = NO_ADDITIONS) -> Design:
    """A design from its text. Relative paths start at `folder`, and `name` serves if it has none."""
    return _build(read_yaml(text, f"the design of {name}"), text, None, Path(folder), name, additions)


def stated_target(text: str) -> Precision | None:
    """The precision target in the text of a valid design, without loading its plugins or data."""
    return read_replications(sections(text).get("replications"))[1]


def sections(text: str) -> dict[str, Node]:
    """The sections in the text of a valid design."""
    return read_yaml(text, "the design").fields(_KEYS, "")


def _locate(design: str | PathLike[str]) -> Path:
    path = Path(design)
    shipped = {file.stem: file for file in sorted(bundled.DESIGNS.glob("*.yaml"))}
    try:
        if path.expanduser().is_file():
            return path.expanduser()
        neighbours = [str(file) for file in path.parent.glob("*.y*ml")]
    except (OSError, ValueError, RuntimeError):
        neighbours = []
    if name := match(str(design).removesuffix(".yaml"), shipped):
        return shipped[name]
    hint = suggest(str(design)[:200], [*shipped, *neighbours])
    raise InputError(
        f"{str(design)[:200]}: there is no such design file, and no bundled design of that name. {hint}"
    )


def _build(
    root: Node,
    text: str,
    path: Path | None,
    folder: Path,
    default_name: str,
    additions: Additions,
    open_n: bool = False,
) -> Design:
    fields = root.fields(_KEYS, "the design that `simstudy init` writes")
    name = _safe_name(fields.get("name") or Node(default_name, root.origin, None, "name", default_name))
    aim = fields["aim"].text() if "aim" in fields and fields["aim"].value else ""
    seed = fields["seed"].integer(0, 2**63 - 1) if "seed" in fields else 0
    count, precision = read_replications(fields.get("replications"))
    blocks = read_blocks(root.require(fields, "scenarios", "[{n: 100, p: 15, sparsity: 5, snr: 1}]"), open_n)
    entries = method_entries(fields.get("methods"), additions.methods)

    def takes_missing(context: Context) -> bool:
        return any(each.takes_missing for entry in entries for each, _ in entry.procedures(context))

    context = Context(root, fields, folder, additions.plugins, takes_missing)
    placed = _expand(blocks, context, count)
    scenarios = [scenario for scenario, *_ in placed]
    entry_of = read_procedures(entries, context, scenarios)
    procedures = tuple(entry_of)
    named = named_measures(fields.get("measures"), context)
    measures = read_measures(named, context, scenarios)
    if precision:
        governed = [scenario for scenario, block, _ in placed if "replications" not in block.fields]
        precision = _checked_target(
            precision, fields["replications"], governed, [each.name for each in measures]
        )
    with fields.get("replications", root).blamed():
        notes = (*context.notes, *context.data_sources.notes, *context.observed.notes)
        return Design(
            name,
            aim,
            seed,
            text,
            path,
            folder,
            tuple(scenarios),
            procedures,
            measures,
            precision,
            (*notes, *idle_plugins(context, procedures)),
            _derivation(blocks, placed, list(entry_of.values())),
            additions,
            named_measures=frozenset([*named, *([precision.measure] if precision else ())]),
        )


def _safe_name(node: Node) -> str:
    name = node.name()
    if _UNSAFE_NAME.search(name) or len(name.encode()) > limits.NAME_LENGTH:
        raise node.error(
            f"{quoted(name)} cannot name the run's folder. Use letters, digits, spaces, - and _."
        )
    return name


def _expand(blocks: list[ScenarioBlock], context: Context, replications: int) -> list[_Placed]:
    placed: dict[str, _Placed] = {}
    for block in blocks:
        for scenario, levels in block.scenarios(context, replications):
            if scenario.label in placed:
                first, first_block, _ = placed[scenario.label]
                remedy = "Remove one, or leave it out with `exclude`."
                if first.data is not scenario.data:
                    remedy = (
                        "Tell the two data sets apart with a name: {file: my.csv, outcome: y, name: mine}."
                    )
                raise block.node.error(
                    f"duplicate scenario '{scenario.label}', also made at {first_block.node.place}. {remedy}"
                )
            placed[scenario.label] = scenario, block, levels
    return list(placed.values())


def _derivation(blocks: list[ScenarioBlock], placed: list[_Placed], entries: list[int]) -> Derivation:
    positions = {block: position for position, block in enumerate(blocks)}
    sizes = Counter(block for _, block, _ in placed)
    scenarios = {scenario.label: (positions[block], levels) for scenario, block, levels in placed}
    return Derivation(scenarios, [sizes[block] for block in blocks], entries)


def read_replications(node: Node | None) -> tuple[int, Precision | None]:
    if node is None:
        return _REPLICATIONS, None
    if not isinstance(node.value, dict):
        return node.integer(1, limits.REPLICATIONS), None
    fields = node.fields(("measure", "mcse", "maximum"), "")
    measure = node.require(fields, "measure", "model_error").text()
    mcse = node.require(fields, "mcse", "0.01").number(0, strict=True)
    maximum = node.require(fields, "maximum", "5000").integer(2, limits.REPLICATIONS)
    return maximum, Precision(measure, mcse, maximum)


def _checked_target(
    precision: Precision, node: Node, governed: list[Scenario], own_measures: list[str]
) -> Precision:
    """The precision target with the scenarios that it governs, each of which must have its measure."""
    given = node.fields(Precision._fields, "")["measure"]
    measure = given.choice((*MEASURES, *own_measures), "measure")
    if not governed:
        raise node.error(
            "every block has its own count, so the target governs none. Remove one or the other."
        )
    for scenario in governed:
        if measure not in (*applicable(scenario.factors), *own_measures):
            raise given.error(
                f"the scenario '{scenario.label}' has no {measure}. "
                "Choose another measure, or give its block a count of `replications`."
            )
    return precision._replace(measure=measure, scenarios=tuple(scenario.label for scenario in governed))
