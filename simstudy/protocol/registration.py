"""Freezing a design. NAME.registration.json holds every version; NAME.protocol.md has it in words."""

import json
from datetime import UTC, datetime
from pathlib import Path
from textwrap import shorten
from typing import Any

from simstudy import __version__, bundled
from simstudy.console import note
from simstudy.design.design import Design
from simstudy.errors import InputError
from simstudy.protocol.deviations import Deviation, compare, narrowing
from simstudy.protocol.document import protocol
from simstudy.protocol.outline import PILOT_RULE, Outline, RegisteredVersion, outline_design
from simstudy.seeds import digest
from simstudy.store.disk import write_file

FORMAT_VERSION = 1
SUFFIX = ".registration.json"
_LONGEST_NOTE = 160


def register(design: Design, folder: Path, amend: str | None = None) -> tuple[Path, bool]:
    """Write the registration and its protocol. Returns the protocol's path and whether anything was new."""
    assert design.path
    path = folder / (design.path.stem + SUFFIX)
    entries = _read(path) if path.exists() else []
    outline = outline_design(design, entries[-1].outline if entries else None)
    changes = [str(each) for each in compare(entries[-1].outline, outline)] if entries else []
    if changes and not (amend or "").strip():
        listed = "".join(f"\n  {change}" for change in changes)
        raise InputError(
            f"{path} registers a different design:{listed}\n"
            'To record this as an amendment, add --amend "the reason". The earlier version is kept.'
        )
    if absent := _unavailable(outline):
        note(f"{absent[0]} They are registered without a hash; use --amend once they are there.")
    if is_new := bool(changes or not entries):
        now = datetime.now(UTC).isoformat(timespec="seconds")
        reason = (amend or "").strip() if entries else ""
        entry = RegisteredVersion(registered=now, reason=reason, changes=changes, outline=outline)
        entry.digest = _chained_hash(_stored(entry), entries[-1].digest if entries else "")
        entries.append(entry)
        content = {"format_version": FORMAT_VERSION, "versions": list(map(_stored, entries))}
        write_file(path, json.dumps(content, indent=1).encode() + b"\n")
    written = folder / f"{design.path.stem}.protocol.md"
    if is_new or not written.exists():
        write_file(written, protocol(design, entries).encode())
    return written, is_new


def check_registration(design: Design) -> dict[str, Any] | None:
    """What a run stores of its registration, deviations included; None if it has none."""
    if (path := _find(design)) is None:
        return None
    *earlier, latest = _read(path)
    current = outline_design(design, latest.outline)
    chosen = {label: each for label, each in latest.outline.scenarios.items() if label not in design.left_out}
    deviations = compare(latest.outline.model_copy(update={"scenarios": chosen}), current)
    deviations += _unavailable(current)
    if told := deviations + narrowing(design.subset):
        note(f"This run departs from {path.name}, as its report will say:")
        note("\n".join(f"  {shorten(str(each), _LONGEST_NOTE)}" for each in told))
    return {
        "registered": latest.registered,
        "digest": latest.digest,
        "amendments": [each.reason for each in (*earlier, latest)[1:]],
        "deviations": [list(each) for each in deviations],
    }


def registered_rule(design: Design) -> int:
    """The rule by which a pilot sets the counts: a registration keeps the one that it began with."""
    entries = _read(path) if (path := _find(design)) else []
    return min((each.outline.target.rule for each in entries if each.outline.target), default=PILOT_RULE)


def _stored(entry: RegisteredVersion) -> dict[str, Any]:
    """A version as it is stored. Fields that an earlier release lacked stay out, or its hash would change."""
    return entry.model_dump(exclude_unset=True)


def _unavailable(outline: Outline) -> list[Deviation]:
    labels = [label for label, scenario in outline.scenarios.items() if not scenario.fingerprint]
    return [Deviation("Data could not be had", "; ".join(labels))] if labels else []


def _find(design: Design) -> Path | None:
    """The registration file beside the design. That of a bundled design may be in the current folder."""
    if design.path is None:
        return None
    home = design.path.parent
    folders = [Path.cwd(), home] if home == bundled.DESIGNS else [home]
    return next((path for folder in folders if (path := folder / (design.path.stem + SUFFIX)).exists()), None)


def _read(path: Path) -> list[RegisteredVersion]:
    remedy = "Restore it from your copy, or move it away to go on without a registration."
    try:
        content = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
        stored = [] if newer else content["versions"]
        entries = [RegisteredVersion(**each) for each in stored]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a registration. {remedy}") from error
    if newer:
        raise InputError(f"{path} is in a newer format than simstudy {__version__} reads. Upgrade simstudy.")
    digests = [entry.digest for entry in entries]
    if not entries or digests != [_chained_hash(*pair) for pair in zip(stored, ["", *digests], strict=False)]:
        raise InputError(f"{path} was edited: its content does not match its hash. {remedy}")
    return entries


def _chained_hash(entry: dict[str, Any], previous: str) -> str:
    return digest({name: value for name, value in entry.items() if name != "digest"}, previous)
