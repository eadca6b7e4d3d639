"""Turning a target precision into counts of replications, once for each run."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simstudy.design.design import Design
from simstudy.scenarios.replicate import Source
from simstudy.seeds import digest
from simstudy.store.disk import write_file


def with_counts(design: Design, sources: Mapping[int, Source], folder: Path, jobs: int | None) -> Design:
    """The design with the counts that its pilot sets. They are kept, so a resumed run has no pilot."""
    target = design.precision
    if target is None:
        return design
    key = digest(
        [target.measure, target.mcse, target.maximum, sorted(target.scenarios)],
        sorted(source.fingerprint for source in sources.values()),
        sorted(f"{procedure.fingerprint} {procedure.timeout}" for procedure in design.procedures),
        [measure.fingerprint for measure in design.measures if measure.name == target.measure],
    )
    path = folder / "pilots" / f"{key[:16]}.json"
    with suppress(OSError, ValueError):
        return design.with_replications(json.loads(path.read_bytes()))

    from simstudy.planning.precision import resolve_replications

    design = resolve_replications(design, jobs)
    counts = {each.label: each.replications for each in design.scenarios if each.label in target.scenarios}
    write_file(path, json.dumps(counts, indent=1).encode())
    return design
