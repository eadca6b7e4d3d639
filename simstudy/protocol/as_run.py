"""The design that really ran: the written one, with what the command line and a pilot made of it.

It is derived from the manifest alone, so that a merge need not run a plugin.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from simstudy import bundled
from simstudy.design import limits
from simstudy.design.blocks import Levels, read_blocks
from simstudy.design.cutting import cut
from simstudy.design.document import as_node, read_yaml, write_as_typed
from simstudy.design.load import read_replications, sections
from simstudy.design.mentions import Mention, mentions, with_paths
from simstudy.design.node import DesignError, Frame, Node, match
from simstudy.design.procedures import method_entries
from simstudy.loaders.loading import files_in
from simstudy.measures.catalogue import OF_INTERVALS
from simstudy.protocol.adaptations import stored_additions, stored_subset
from simstudy.protocol.outline import followed_target
from simstudy.store.manifest import AS_RUN, AS_WRITTEN, Manifest, relative_to_run

_REWRITTEN = f"# The study as it ran, which differs from {AS_WRITTEN}. Paths start at the run's folder.\n"
_NOT_REWRITTEN = (
    "# NOT THE STUDY AS IT RAN. The command line changed its methods, scenarios or replications.\n"
    "# run.json lists what ran.\n"
)


def with_design_as_run(manifest: Manifest, folder: Path) -> Manifest:
    """The manifest of the run in `folder`, with the design as it ran if that is not the written one."""
    provenance = {key: value for key, value in manifest.provenance.items() if key != AS_RUN}
    keeps_target = follows_target(manifest, folder)
    if _is_adapted(manifest, folder, keeps_target):
        text = None
        if has_derivation(manifest):
            root = design_as_run(manifest, folder, keeps_target)
            text = text_within_limits(_seen_from(folder, root, manifest))
        provenance[AS_RUN] = _REWRITTEN + text if text else _NOT_REWRITTEN + manifest.design_text
    return replace(manifest, provenance=provenance)


def has_derivation(manifest: Manifest) -> bool:
    """Whether the manifest says where in the design each scenario comes from. Before 0.3.0 none did."""
    known = manifest.provenance.get("derivation", {}).get("scenarios", {})
    return all(each.label in known for each in manifest.scenarios)


def design_folder_of(manifest: Manifest, folder: Path) -> Path:
    stored = manifest.design_folder
    return bundled.DESIGNS if stored is None else (folder / stored).resolve()


def follows_target(manifest: Manifest, folder: Path) -> bool:
    """Whether a pilot set the counts of all the scenarios that have none in the design."""
    if not (target := followed_target(manifest, folder)) or not has_derivation(manifest):
        return bool(target)
    counts = _written_counts(manifest)
    return all(counts[each.label] or each.label in target.scenarios for each in manifest.scenarios)


def design_as_run(manifest: Manifest, folder: Path, keeps_target: bool) -> Node:
    """The design of just the manifest's fits. Its paths still start at the written design's folder.

    Unless it `keeps_target`, the counts that a pilot set take the place of the target.
    """
    fields = sections(manifest.design_text)
    additions = stored_additions(manifest.provenance, folder)
    target = read_replications(fields.get("replications"))[1]
    if "name" not in fields:
        fields = {"name": as_node(manifest.name)} | fields
    if additions.plugins:
        fields["plugins"] = as_node([*_items(fields, "plugins"), *map(str, additions.plugins)])
    fields |= _scenarios(manifest, fields, keeps_target)
    fields["methods"] = _methods(manifest, fields, list(additions.methods))
    wanted = [each.name for each in manifest.measures if each.kind == "user"]
    # Naming a measure of intervals, as a target does, makes a study judge them.
    if target and not keeps_target and target.measure.lower() in OF_INTERVALS:
        wanted.append(target.measure)
        fields.setdefault("measures", as_node([]))
    if "measures" in fields:
        named = [node.text() for node in _items(fields, "measures")]
        if further := [name for name in dict.fromkeys(wanted) if not match(name, named)]:
            fields["measures"] = as_node([*named, *further])
    return as_node(fields | _without_idle_files(manifest, fields))


def text_within_limits(root: Node) -> str | None:
    """The design as YAML, or None if it has grown past the limits for a design."""
    text = write_as_typed(root)
    try:
        read_yaml(text, "the design")
    except DesignError:
        return None
    return text if len(text.encode()) < limits.BYTES - len(_REWRITTEN) else None


def _is_adapted(manifest: Manifest, folder: Path, keeps_target: bool) -> bool:
    if any(stored_additions(manifest.provenance, folder)) or stored_subset(manifest.provenance):
        return True
    if not has_derivation(manifest):
        fields = sections(manifest.design_text)
        written = {_count(block.fields, fields) for block in read_blocks(fields["scenarios"], False)}
        return not keeps_target and written != {each.replications for each in manifest.scenarios}
    counts = _written_counts(manifest)
    allowed = {None} if keeps_target else set()
    return any(counts[each.label] not in {each.replications, *allowed} for each in manifest.scenarios)


def _written_counts(manifest: Manifest) -> dict[str, int | None]:
    fields = sections(manifest.design_text)
    counts = [_count(block.fields, fields) for block in read_blocks(fields["scenarios"], False)]
    return {
        label: counts[block] for label, (block, _) in manifest.provenance["derivation"]["scenarios"].items()
    }


def _count(block: Mapping[str, Node], fields: Mapping[str, Node]) -> int | None:
    """A block's replications, or None if a target governs it."""
    count, target = read_replications(block.get("replications") or fields.get("replications"))
    return None if target else count


def _scenarios(manifest: Manifest, fields: dict[str, Node], keeps_target: bool) -> dict[str, Node]:
    """The sections `replications` and `scenarios`, where they must change."""
    derivation, written = manifest.provenance["derivation"], _written_counts(manifest)
    counts = {
        each.label: None if keeps_target and not written[each.label] else each.replications
        for each in manifest.scenarios
    }
    if counts.items() <= written.items() and len(counts) == sum(derivation["sizes"]):
        return {}
    usual = None if None in counts.values() else Counter(counts.values()).most_common(1)[0][0]
    chosen: dict[int, list[tuple[Levels, int | None]]] = defaultdict(list)
    for label, count in counts.items():
        position, levels = derivation["scenarios"][label]
        chosen[position].append((levels, None if count == usual else count))
    blocks, betas = [], fields["betas"].value or () if "betas" in fields else ()
    for position, block in enumerate(read_blocks(fields["scenarios"], False)):
        own = {count for _, count in chosen[position]}
        if len(own) == 1 and len(chosen[position]) == derivation["sizes"][position]:
            whole = {key: node for key, node in block.fields.items() if key != "replications"}
            blocks.append(whole | ({"replications": as_node(count)} if (count := own.pop()) else {}))
        elif own:
            blocks += cut(block, chosen[position], betas)
    return ({"replications": as_node(usual)} if usual else {}) | {"scenarios": as_node(blocks)}


def _methods(manifest: Manifest, fields: dict[str, Node], added: list[str]) -> Node:
    """The entries that made a procedure. `all` is spelt out, since it grows with each release."""
    specs: dict[int, list[str]] = defaultdict(list)
    for position, procedure in zip(
        manifest.provenance["derivation"]["procedures"], manifest.procedures, strict=True
    ):
        specs[position].append(procedure.spec)
    entries, nodes = method_entries(fields.get("methods"), added), []
    for position, entry in enumerate(entries):
        node = entry.grid.node
        if entry.says_all and not any(each.method.casefold() == "all" for each in manifest.procedures):
            key = isinstance(node.value, dict) and match("method", node.value)
            nodes += [as_node(node.value | {key: spec} if key else spec) for spec in specs[position]]
        elif entry.says_all and "methods" not in fields:
            nodes += map(as_node, specs[position])
        elif specs[position]:
            nodes.append(node)
    return fields["methods"] if nodes == _items(fields, "methods") else as_node(nodes)


def _without_idle_files(manifest: Manifest, fields: dict[str, Node]) -> dict[str, Node]:
    """The named correlations and margins, less those that read a file which no scenario needs."""
    kept = {}
    for section, factor in (("correlations", "correlation"), ("marginals", "marginal")):
        used = {each.factors.get(factor) for each in manifest.scenarios}
        if named := section in fields and fields[section].value:
            needed = (
                name
                for name in named
                if name in used or not mentions(as_node({section: {name: named[name]}}))
            )
            kept[section] = as_node({name: named[name] for name in needed})
    return kept


def _seen_from(folder: Path, root: Node, manifest: Manifest) -> Node:
    """The design with paths that start at the run's folder. It lists the files that were found beside it."""
    home = design_folder_of(manifest, folder)

    def moved(mention: Mention) -> str:
        if mention.is_frame:
            return Frame.MARK
        path = mention.path(home)
        return f"{relative_to_run(path.parent, folder)}/{path.name}"

    specs = " ".join(each.spec for each in manifest.procedures if each.method == "sklearn")
    estimators = (home / f"{module}.py" for module in sorted(set(re.findall(r"(\w+)[.:]\w", specs))))
    if found := [str(file) for file in (*files_in(home / "methods"), *filter(Path.is_file, estimators))]:
        root = as_node(root.value | {"plugins": [*_items(root.value, "plugins"), *found]})
    return with_paths(root, moved)


def _items(fields: Mapping[str, Node], key: str) -> list[Node]:
    return fields[key].items() if key in fields else []
