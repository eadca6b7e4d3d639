"""An analysis as one self-contained page: the answer, the procedures side by side, and each on its own."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.display.table import Table
from simstudy.errors import InputError
from simstudy.guard.training_rows import completed_samples
from simstudy.one_dataset import figures, tables, verdict
from simstudy.one_dataset.calibration_figure import calibration_figure
from simstudy.one_dataset.cells import decimals_for, fixed
from simstudy.one_dataset.gaps import missing_tables
from simstudy.one_dataset.kept import consensus, kept_by
from simstudy.one_dataset.nested_table import nested_table
from simstudy.one_dataset.offers import Offer, prediction_offer, procedure_offers
from simstudy.one_dataset.result import Results
from simstudy.one_dataset.stability_figure import stability_figure
from simstudy.plots.style import StyledFigure
from simstudy.report.html import Image, embed, write_page
from simstudy.summary.names import key_to

_MOST_ROWS = 500


class _Figure(NamedTuple):
    image: Image
    title: str
    caption: str


class _AnswerRow(NamedTuple):
    label: str
    name: str
    size: str
    kept: str
    error: str
    standing: str


class _Details(NamedTuple):
    label: str
    name: str
    kept: str
    tables: list[Table]
    figures: list[_Figure]
    offers: list[Offer]


def check_destination(path: Path) -> None:
    """Refuse a name that is not a page's, so that a typing mistake cannot overwrite the data."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The page's name must end in .html, but is '{path}'.")


def write_analysis(analysis: Results, path: Path, standardized: bool) -> Path:
    check_destination(path)
    data, nested = analysis.dataset, analysis.nested_cv
    shown = tables.most_selected(analysis, _MOST_ROWS)
    rows = list(_answer_rows(analysis))
    return write_page(
        "fit.html",
        path,
        name=data.name,
        headline=tables.headline(analysis),
        consensus=consensus(analysis),
        verdict=nested and verdict.verdict(analysis, nested),
        rule=verdict.RULE,
        offer=prediction_offer(analysis),
        answer=rows,
        error_title=verdict.error_title(analysis),
        notes=[note for note in (*data.notes, *analysis.notes) if note not in data.warnings],
        problems=analysis._readable_problems,
        models=tables.filled([*nested_table(analysis), tables.models_table(analysis)]),
        estimates=tables.estimate_tables(analysis, shown, standardized),
        overlap=_overlap(analysis),
        details=[_details(analysis, label, shown, standardized) for label in analysis.fits],
        first=next((row.label for row in rows if row.standing == "best"), _reference(analysis)),
        full_model=tables.full_model_tables(analysis, shown, standardized),
        missing=tables.filled(missing_tables(data, _MOST_ROWS)),
        key=key_to(analysis._names),
    )


def _answer_rows(analysis: Results) -> Iterator[_AnswerRow]:
    nested, fits = analysis.nested_cv, analysis.fits
    errors = nested.comparison["mean"].to_dict() if nested else {}
    decimals = decimals_for(np.array([min(errors.values(), default=np.nan)]))
    for label, model in analysis.models.iterrows():
        yield _AnswerRow(
            str(label),
            analysis._names[str(label)],
            fixed(model.n_selected, 0).text,
            kept_by(analysis, str(label)) if label in fits else f"no fit: {model.status}",
            fixed(errors.get(label, np.nan), decimals).text,
            verdict.standing(nested, str(label)) if nested else "",
        )


def _overlap(analysis: Results) -> _Figure | None:
    if len(analysis.fits) < 2:
        return None
    figure = figures.overlap(analysis.overlap.rename(columns=analysis._names))
    return _Figure(embed(figure), "Overlap", figure.caption)


def _details(analysis: Results, label: str, shown: list[str], standardized: bool) -> _Details:
    return _Details(
        label,
        analysis._names[label],
        kept_by(analysis, label, _MOST_ROWS),
        tables.procedure_tables(analysis, label, shown, _MOST_ROWS, standardized),
        [_Figure(embed(figure), title, figure.caption) for title, figure in _figures(analysis, label)],
        list(procedure_offers(analysis, label)),
    )


def _reference(analysis: Results) -> str:
    """The fit with which the others' fitted values are compared: the first garrote, or else the first."""
    garrotes = [label for label in analysis.fits if analysis._procedures[label].method.name == "nng"]
    return next(iter([*garrotes, *analysis.fits]), "")


def _figures(analysis: Results, label: str) -> Iterator[tuple[str, StyledFigure]]:
    fit, procedure, name = analysis.fits[label], analysis._procedures[label], analysis._names[label]
    if fit.path and len(fit.path.intercept) > 1:
        rescale = analysis._sample.scale / completed_samples(procedure, analysis._sample)[0].scale
        yield "Path", figures.path(fit, name, analysis.dataset.names, rescale)
        if "cv_error" in fit.tuning:
            has_leak = procedure.settings.get("refit_initial") == "false"
            yield "CV curve", figures.cv_curve(fit, name, analysis._family.loss_title, has_leak=has_leak)
    if analysis.nested_cv and label in analysis.nested_cv.calibration:
        yield "Calibration", calibration_figure(analysis, [label])
    others = [it for it in (_reference(analysis), *analysis.fits) if it != label]
    if others:
        fitted = analysis.fitted.rename(columns=analysis._names)
        yield "Agreement", figures.agreement(fitted, [(name, analysis._names[others[0]])])
    if label in analysis.stability:
        yield "Resamples", stability_figure(analysis.stability[label])
