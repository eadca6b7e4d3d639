"""`simstudy export`: a row for each fit, for co-authors who work in R or Excel."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.console import note, one_line, plural
from simstudy.errors import InputError
from simstudy.handover import csv_file, workbook
from simstudy.handover.destination import check_destination, has_mark
from simstudy.handover.fit_table import FitTable
from simstudy.store.disk import replacing
from simstudy.summary import oracles, truths
from simstudy.summary.excerpt import Excerpt, excerpt_of
from simstudy.summary.filters import Where
from simstudy.summary.names import names_of

_OUT_OF_REACH = "The column out_of_reach marks the procedures that are tuned with, or told, the true model."


def export_fits(
    run: Path,
    out: Path,
    *,
    measures: Sequence[str] | None = None,
    where: Where | None = None,
    procedures: Sequence[str] = (),
    blind: bool = False,
) -> None:
    if (suffix := out.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"--out: cannot tell the format of {out}. End its name in .csv or .xlsx.")
    is_csv = suffix == ".csv"
    check_destination(
        out, "export", csv_file.is_exported if is_csv else lambda it: has_mark(it, workbook.MARK)
    )
    excerpt = _with_only(excerpt_of(run, where=where, blind=blind), procedures)
    table = FitTable(excerpt, excerpt.check_measures(None if measures == ["all"] else measures))
    if not is_csv and len(table) > workbook.MOST_ROWS:
        raise InputError(
            f"--out: there are {len(table):,} fits, but a sheet of Excel holds {workbook.MOST_ROWS:,} rows. "
            "Export to a .csv file, or choose a part of the run with --where or --procedure."
        )
    notes = _notes(table)
    with replacing(out) as draft:
        if is_csv:
            csv_file.write_csv(table, draft)
        else:
            workbook.write_workbook(
                table, _keys(table) | {"notes": [["note"], *([it] for it in notes)]}, draft
            )
    note(f"Wrote {plural(len(table), 'fit')} to {out}.")
    if is_csv and (misread := csv_file.misread_by_excel(table)):
        notes.append(
            f"Excel takes text such as '{misread[0]}' in a CSV for a date or a number: give it .xlsx."
        )
    for sentence in notes:
        note(one_line(sentence))


def _with_only(excerpt: Excerpt, procedures: Sequence[str]) -> Excerpt:
    if not procedures:
        return excerpt
    labels = [excerpt.check_procedure(name, "--procedure") for name in procedures]
    if not (chosen := excerpt.procedures.index.isin(labels)).any():
        raise InputError(
            "--procedure: --where leaves out every procedure that is named. Drop one of the two."
        )
    return replace(excerpt, procedures=excerpt.procedures[chosen])


def _notes(table: FitTable) -> list[str]:
    """The notes of a summary, less what they say of averages."""
    excerpt = table.excerpt
    notes = [each.removesuffix(f" {excerpt.policy.sentence}") for each in excerpt.notes]
    return [_OUT_OF_REACH if each == oracles.NOTE else each for each in notes] + truths.notes(
        excerpt, table.measures
    )


def _keys(table: FitTable) -> dict[str, list[list[str]]]:
    """The sheets that say what the labels and the measures' names stand for."""
    excerpt, names = table.excerpt, names_of(table.excerpt)
    described = [(name, excerpt.attributes(name)) for name in table.measures]
    measures = [[name, str(it.get("long_name", "")), str(it.get("better", ""))] for name, it in described]
    procedures = [["procedure", "name"], *([label, names[label]] for label in excerpt.procedures.index)]
    return ({} if excerpt.blind else {"procedures": procedures}) | {
        "measures": [["measure", "title", "better"], *measures]
    }
