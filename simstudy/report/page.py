"""A run's report: one page that opens offline."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.protocol.describe import describe_run
from simstudy.protocol.deviations import adherence
from simstudy.report import findings, parts, tables
from simstudy.report.explorer import chart_library, explorer
from simstudy.report.figures import illustrate
from simstudy.report.html import write_page
from simstudy.store.run import Run
from simstudy.summary import oracles, problems
from simstudy.summary.selection import Selection, select

_MOST_BYTES_HELD = 100e6


def write_report(
    run: str | PathLike[str] | Run,
    out: str | PathLike[str] | None = None,
    *,
    blind: bool = False,
    missing: str = "drop",
) -> Path:
    """Write the report and return its path.

    Args:
        run: A run's folder.
        out: An .html file; by default report.html, or report-blind.html, in the run's folder.
        blind: Show codes in place of the procedures, and leave out whatever names a method.
        missing: For failed fits: `drop`, `common` or `fallback:PROCEDURE`.
    """
    selection = select(run, missing=missing, blind=blind)
    stored = selection.stored_run()
    path = Path(out).expanduser() if out else stored.path / ("report-blind.html" if blind else "report.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"out: {path} is not an HTML file. End its name in .html.")
    if selection.results.nbytes < _MOST_BYTES_HELD:  # every figure reads the same few measures again
        selection = replace(selection, results=selection.results.compute())

    families = parts.by_family(selection)
    most_measures = tables.MOST_ESTIMATES // (len(selection.scenarios) * len(selection.procedures))
    return write_page(
        "report.html",
        path,
        blind=blind,
        name="Blinded study" if blind else selection.results.attrs["name"],
        aim="" if blind else selection.results.attrs["aim"],
        facts=_facts(selection),
        totals={name: int(count.sum()) for name, count in selection.counts.items()},
        oracle_note=oracles.NOTE if selection.out_of_reach else "",
        missing_note=selection.notes[-1],
        registration=adherence(stored, blind=blind),
        findings=[findings.find(part) for part in parts.by_data_set(selection)],
        rule=findings.RULE,
        explorer=explorer(selection, families),
        chart_library=chart_library(),
        design=describe_run(stored, blind=blind),
        design_text="" if blind else stored.design_text,
        figures=[(part, drawn) for part in families if (drawn := illustrate(part))],
        tables=[(part, tables.by_scenario(part, most_measures)) for part in families],
        tables_are_cut=most_measures < len(selection.measures),
        missing_by_procedure=tables.missing_by_procedure(selection),
        missing_by_scenario=tables.missing_by_scenario(selection),
        problems=[] if blind else _problems(selection),
        seed=selection.results.attrs["seed"],
        provenance=stored.provenance | ({"plugins": {}} if blind else {}),
    )


def _facts(selection: Selection) -> list[tuple[str, str]]:
    """The study's size, as numbers and what they count."""
    planned = selection.counts["n_planned"]
    spans = {
        "scenario": {len(selection.scenarios)},
        "procedure": {len(selection.procedures)},
        "replication": {planned.min(), planned.max()},
        "fit": {planned.sum()},
    }
    return [
        (" to ".join(f"{n:,}" for n in sorted(span)), noun + "s" * (span != {1}))
        for noun, span in spans.items()
    ]


def _problems(selection: Selection) -> list[dict[str, Any]]:
    """Each message once, with its first case and all who met it, the failures first."""
    found = [
        own.iloc[0].to_dict() | {"procedures": list(own["procedure"]), "count": own["count"].sum()}
        for _, own in problems(selection).groupby(["kind", "message"], sort=False)
    ]
    harmless = {"warning": 1, "not_applicable": 2}
    return sorted(found, key=lambda problem: harmless.get(problem["kind"], 0))
