"""A run's report: one page that opens offline."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.plots.captions import missing_notes
from simstudy.protocol.describe import describe_run
from simstudy.protocol.deviations import adherence
from simstudy.report import findings, parts, tables
from simstudy.report.explorer import chart_library, explorer
from simstudy.report.figures import illustrate
from simstudy.report.html import write_page
from simstudy.summary import oracles, problems
from simstudy.summary.excerpt import Excerpt, RunLike, excerpt_of
from simstudy.summary.names import key_to, named, names_of

_MOST_BYTES_HELD = 100e6


def write_report(
    run: RunLike,
    out: str | PathLike[str] | None = None,
    *,
    blind: bool = False,
    missing: str = "drop",
) -> Path:
    """Write a run's report, as one HTML page that needs no network.

    Args:
        run: A run's folder, an open `Run`, or what `simstudy.run` returned, whole or in part.
        out: An .html file. By default it is report.html in the run's folder; `-part` is added to that name
            for a part of the run, and `-blind` for a blinded report.
        blind: Whether to show codes in place of the procedures, and leave out whatever names a method.
        missing: What to do about failed fits: `drop` them, keep only the replications `common` to all
            procedures, or substitute `fallback:PROCEDURE`.

    Returns:
        The path of the page.

    Raises:
        InputError: If `out` is not an HTML file, or `run` is a data set whose folder is gone or now holds
            other results.

    Examples:
        >>> import simstudy
        >>> scenarios = [{"n": [50, 100], "p": 4, "sparsity": 2, "snr": [1, 4]}]
        >>> design = {"replications": 5, "scenarios": scenarios, "methods": ["ols", "lasso"]}
        >>> results = simstudy.run(design, "tiny", jobs=1, report=False)  # doctest: +ELLIPSIS
        simulate, gaussian: the average of 4 scenarios...
        >>> simstudy.write_report(results.isel(scenario=0, procedure=1)).name
        'report-part.html'
    """
    excerpt = excerpt_of(run, missing=missing, blind=blind).with_run()
    stored = excerpt.stored_run()
    is_part = excerpt.results.sizes != stored.results.sizes
    default = stored.path / f"report{'-part' * is_part}{'-blind' * blind}.html"
    path = Path(out).expanduser() if out else default
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"out: {path} is not an HTML file. End its name in .html.")
    if excerpt.results.nbytes < _MOST_BYTES_HELD:  # every figure reads the same few measures again
        excerpt = replace(excerpt, results=excerpt.results.compute())

    families = parts.by_family(excerpt)
    most_measures = tables.MOST_ESTIMATES // (len(excerpt.scenarios) * len(excerpt.procedures))
    names = {} if blind else names_of(excerpt_of(stored)) | names_of(excerpt)  # the design is the whole run's
    return write_page(
        "report.html",
        path,
        blind=blind,
        is_part=is_part,
        name="Blinded study" if blind else excerpt.results.attrs["name"],
        aim="" if blind else excerpt.results.attrs["aim"],
        facts=_facts(excerpt),
        totals={name: int(count.sum()) for name, count in excerpt.counts.items()},
        oracle_note=oracles.NOTE if excerpt.out_of_reach else "",
        missing_note=missing_notes(named(excerpt))[-1],
        key=key_to(names),
        registration=adherence(stored, blind=blind),
        findings=[findings.find(part) for part in parts.by_data_set(excerpt)],
        rule=findings.RULE,
        explorer=explorer(excerpt, families),
        chart_library=chart_library(),
        design=describe_run(stored, names, blind=blind),
        design_text="" if blind else stored.design_text,
        figures=[(part, drawn) for part in families if (drawn := illustrate(part))],
        tables=[(part, tables.by_scenario(part, most_measures)) for part in families],
        tables_are_cut=most_measures < len(excerpt.measures),
        missing_by_procedure=tables.missing_by_procedure(excerpt),
        missing_by_scenario=tables.missing_by_scenario(excerpt),
        problems=[] if blind else _problems(excerpt, names),
        seed=excerpt.results.attrs["seed"],
        provenance=stored.provenance | ({"plugins": {}} if blind else {}),
    )


def _facts(excerpt: Excerpt) -> list[tuple[str, str]]:
    """The study's size, as numbers and what they count."""
    planned = excerpt.counts["n_planned"]
    spans = {
        "scenario": {len(excerpt.scenarios)},
        "procedure": {len(excerpt.procedures)},
        "replication": {planned.min(), planned.max()},
        "fit": {planned.sum()},
    }
    return [
        (" to ".join(f"{n:,}" for n in sorted(span)), noun + "s" * (span != {1}))
        for noun, span in spans.items()
    ]


def _problems(excerpt: Excerpt, names: dict[str, str]) -> list[dict[str, Any]]:
    """Each message once, with its first case and the procedures that gave it. Failures come first."""
    table = problems(excerpt)
    table["procedure"] = table["procedure"].map(names)
    found = [
        own.iloc[0].to_dict() | {"procedures": list(own["procedure"]), "count": own["count"].sum()}
        for _, own in table.groupby(["kind", "message"], sort=False)
    ]
    harmless = {"warning": 1, "not_applicable": 2}
    return sorted(found, key=lambda problem: harmless.get(problem["kind"], 0))
