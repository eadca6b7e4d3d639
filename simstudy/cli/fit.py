"""`simstudy fit`: methods side by side on one data set."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simstudy.cli import reading
from simstudy.errors import InputError

if TYPE_CHECKING:
    from simstudy.datasets.load import Dataset
    from simstudy.datasets.new_data import NewRows


def _option(panel: str, help: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False, **more)


_METHODS, _OUTPUT, _NEW = "Methods", "Output", "Predicting new rows"


def fit(
    data: Annotated[str, typer.Argument(help="A file, or a name from `simstudy datasets`.", metavar="DATA")],
    outcome: reading.OutcomeColumn = None,
    time: reading.Time = None,
    family: reading.FamilyName = None,
    drop: reading.Drop = None,
    keep: reading.Keep = None,
    subject: reading.Subject = None,
    folds_column: reading.FoldsColumn = None,
    complete_cases: reading.CompleteCases = False,
    event: reading.Event = None,
    categorical: reading.Categorical = None,
    reference: reading.Reference = None,
    missing_code: reading.MissingCode = None,
    na_level: reading.NaLevel = None,
    encoding: reading.Encoding = None,
    decimal: reading.Decimal = None,
    sheet: reading.Sheet = None,
    method: Annotated[
        list[str] | None,
        _option(
            _METHODS,
            "Such as nng:initial=ridge,rule=1se. Repeatable. By default, a set that suits the data.",
            metavar="SPEC",
        ),
    ] = None,
    plugin: Annotated[
        list[Path] | None, _option(_METHODS, "Run this file to get its methods. Repeatable.", metavar="FILE")
    ] = None,
    force: Annotated[
        list[str] | None,
        _option(_METHODS, "Keep these covariates in every model, unpenalised.", metavar="A,B"),
    ] = None,
    folds: Annotated[
        int | None, _option(_METHODS, "How many to draw; 10 by default.", metavar="K", min=2)
    ] = None,
    seed: Annotated[int, _option(_METHODS, "For the folds and resamples; 0 by default.", metavar="N")] = 0,
    nested_cv: Annotated[
        bool, _option(_OUTPUT, "Add prediction errors by nested cross-validation.", "--nested-cv")
    ] = False,
    se: Annotated[
        list[str] | None,
        _option(
            _OUTPUT,
            "Add the garrote's SEs: sandwich, lqa, bootstrap, bootstrap_tuned or all. Repeatable.",
            metavar="KIND",
        ),
    ] = None,
    stability: Annotated[
        bool, _option(_OUTPUT, "Add how each selection varies over bootstrap resamples.", "--stability")
    ] = False,
    resamples: Annotated[
        int, _option(_OUTPUT, "For --stability; 1,000 by default.", metavar="N", min=1)
    ] = 1000,
    jobs: Annotated[
        int | None, _option(_OUTPUT, "Workers for --stability; all cores by default.", metavar="N")
    ] = None,
    original_scale: Annotated[
        bool, _option(_OUTPUT, "Show coefficients per unit, not per standard deviation.", "--original-scale")
    ] = False,
    rows: Annotated[
        int, _option(_OUTPUT, "Print at most this many variables; 30 by default.", metavar="N", min=1)
    ] = 30,
    html: Annotated[Path | None, _option(_OUTPUT, "Write a page with figures.", metavar="FILE")] = None,
    as_json: Annotated[bool, _option(_OUTPUT, "Print the fits as JSON instead of tables.", "--json")] = False,
    ties: Annotated[
        str | None, _option(_METHODS, "For tied events: breslow (the default) or efron.", metavar="METHOD")
    ] = None,
    predict: Annotated[
        str | None, _option(_NEW, "A file of new rows: give each its mean or risk.", metavar="FILE")
    ] = None,
    out: Annotated[
        Path | None, _option(_NEW, "Write the predictions to this .csv file.", metavar="FILE")
    ] = None,
    at: Annotated[
        float | None, _option(_NEW, "For Cox models: the risk by this time.", metavar="TIME")
    ] = None,
    predict_sheet: Annotated[
        str | None, _option(_NEW, "The sheet with the new rows, in a workbook.", metavar="NAME")
    ] = None,
    impute: Annotated[
        str | None,
        _option(
            _METHODS, "For missing covariates: multiple, regression, mean or complete_cases.", metavar="KIND"
        ),
    ] = None,
    imputations: Annotated[
        int | None, _option(_METHODS, "For --impute multiple; 20 by default.", metavar="M", min=1)
    ] = None,
) -> None:
    """Fit methods side by side on one data set."""
    from simstudy.console import note, output
    from simstudy.datasets.load import load_quietly
    from simstudy.display.terminal import TerminalScreen
    from simstudy.one_dataset.analysis import analyse
    from simstudy.one_dataset.choosing import labelled
    from simstudy.one_dataset.gaps import check_imputing, load_for_methods
    from simstudy.one_dataset.new_predictions import predict_rows
    from simstudy.one_dataset.prediction_output import check_out, prediction_table, write_predictions
    from simstudy.one_dataset.records import json_text, plain_number
    from simstudy.one_dataset.tables import printout

    _check_combination(predict, nested_cv, out, at, predict_sheet)
    if out and predict:
        check_out(out, inputs=(data, predict))
    if html:
        from simstudy.one_dataset.page import check_destination

        check_destination(html)
    check_imputing(impute, complete_cases)
    load = partial(
        load_quietly,
        data,
        outcome,
        time=time,
        family=family,
        drop=drop or (),
        keep=keep or (),
        subject=subject,
        folds_column=folds_column,
        complete_cases=complete_cases,
        event=event,
        categorical=categorical or (),
        reference=reference or (),
        missing_code=missing_code or (),
        na_level=na_level or (),
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    dataset = load_for_methods(load, impute, labelled(method or ()), plugin or ())
    for sentence in dataset.notes:
        note(sentence)
    new = None if predict is None else _new_rows(dataset, predict, predict_sheet, at)
    analysis = analyse(
        dataset,
        methods=method,
        plugins=plugin or (),
        seed=seed,
        nested_cv=nested_cv,
        se=se or (),
        progress=True,
        stability=stability,
        resamples=resamples,
        jobs=jobs,
        force=force or (),
        folds=folds,
        ties=ties,
        at=at,
        impute=impute,
        imputations=imputations,
    )
    analysis = replace(analysis, _command_line=True)
    predicted, unpredicted = (None, []) if new is None else predict_rows(analysis, new, at)
    if as_json:
        records = analysis.to_records()
        if predicted is not None:
            for record in records:
                record["predictions"] = list(map(plain_number, predicted[record["procedure"]]))
        print(json_text(records))
        for problem in (*analysis.notes, *analysis.problems):
            if problem not in dataset.warnings:
                note(problem)
    else:
        output.print(printout(analysis, rows, standardized=not original_scale), crop=False)
        if predicted is not None and not out:
            table = prediction_table(predicted, analysis._names, dataset, at)
            output.print(TerminalScreen([table]), crop=False)
    for problem in unpredicted:
        note(problem)
    if predicted is not None and out:
        note(write_predictions(predicted, out, dataset, at))
    if html:
        note(f"Wrote {analysis.write_html(html, standardized=not original_scale)}")


def _check_combination(
    predict: str | None, nested_cv: bool, out: Path | None, at: float | None, sheet: str | None
) -> None:
    if predict is not None:
        return
    if out:
        raise InputError(
            "--out is the file for the predictions of --predict FILE. To name the outcome use --outcome; "
            "to save the results use --html FILE, or redirect --json."
        )
    if sheet is not None:
        raise InputError("--predict-sheet belongs to the workbook of --predict FILE. Add that option.")
    if at is not None and not nested_cv:
        raise InputError("--at is the time of the risks of --predict FILE or --nested-cv. Add one of those.")


def _new_rows(dataset: "Dataset", file: str, sheet: str | None, at: float | None) -> "NewRows":
    """Read them before anything is fitted, so that a mistake in them costs no time."""
    from simstudy.console import note
    from simstudy.datasets.new_data import load_new_rows
    from simstudy.one_dataset.risks import check_time

    check_time(dataset, at, is_needed=True)
    try:
        rows = load_new_rows(dataset, file, sheet)
    except InputError as error:
        raise InputError(
            re.sub(r"--sheet (.+) \(in a design.*\)", r"--predict-sheet \1", str(error))
        ) from None
    for sentence in rows.notes:
        note(sentence)
    return rows
