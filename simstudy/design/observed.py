"""Margins that are not normal change a design's correlations.

By default a note tells the user so. Under `observed: true`, the latent normals get the correlations that
make up for the change.
"""

from typing import NamedTuple

import numpy as np

from simstudy.datasets.reference import DataReference
from simstudy.design.structures import Correlation
from simstudy.errors import InputError
from simstudy.scenarios.scenario import Scenario, spell
from simstudy.scenarios.sources import margins_of
from simstudy.truth.covariance import Factored, Independent, Structure
from simstudy.truth.latent import latent_for, resulting
from simstudy.truth.margins import Margin, Normal

_MOST_SOLVED, _MOST_NOTED = 500, 100  # columns
_NOTICEABLE = 0.01
_MOST_NOTES = 6
_DOWNLOADED = "gse2034"  # reading a design must not fetch it


class _CorrelatedColumns(NamedTuple):
    """Some of a scenario's columns, with their correlation matrix and their margins."""

    columns: np.ndarray
    matrix: np.ndarray
    margins: list[Margin]


class ObservedCorrelations:
    """Does that work once for all the scenarios that share a correlation, a marginal and p."""

    def __init__(self) -> None:
        self._latent: dict[tuple, Factored | None] = {}
        self._notes: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        notes = list(self._notes)
        more = len(notes) - _MOST_NOTES
        return notes[:_MOST_NOTES] + [f"Margins change the correlations in {more} more cases."] * (more > 0)

    def latent(self, scenario: Scenario, correlation: Correlation) -> Factored | None:
        """The normals' correlation, where it is not the scenario's own."""
        if isinstance(correlation.structure, Independent) or all(
            isinstance(margin, Normal) for margin in scenario.margins[: scenario.p]
        ):
            return None
        key = tuple(scenario.keys.get(name) for name in ("correlation", "rho", "block_size", "marginal", "p"))
        if key not in self._latent:
            self._latent[key] = _solved(scenario, correlation) if correlation.is_observed else None
            if not correlation.is_observed and (note := _note(scenario, correlation)):
                self._notes[note] = None
        return self._latent[key]


def _positions(scenario: Scenario, correlation: Correlation) -> np.ndarray:
    if isinstance(correlation.structure, Factored):
        return correlation.structure.columns
    return np.arange(correlation.columns or scenario.p)


def _structure(correlation: Correlation) -> Structure:
    if isinstance(data := correlation.structure, DataReference):
        return Factored.from_rows(data.standardised, data.covariates.hash)
    return data


def _correlated_columns(scenario: Scenario, structure: Structure, columns: np.ndarray) -> _CorrelatedColumns:
    margins = margins_of(scenario)[0]
    matrix = structure.between(columns, columns)
    return _CorrelatedColumns(
        columns, np.where(np.abs(matrix) > 1e-9, matrix, 0), [margins[j % len(margins)] for j in columns]
    )


def _solved(scenario: Scenario, correlation: Correlation) -> Factored:
    remedy = "Move the correlations towards zero, change the margins, or remove `observed: true`."
    opening = f"under the marginal '{scenario.keys['marginal']}',"
    if len(columns := _positions(scenario, correlation)) > _MOST_SOLVED:
        raise InputError(
            f"`observed: true` is for up to {_MOST_SOLVED} correlated columns, but these are "
            f"{len(columns):,}. Remove it, or correlate fewer."
        )
    structure = _structure(correlation)
    correlated = _correlated_columns(scenario, structure, columns)
    try:
        matrix = latent_for(correlated.matrix, correlated.margins, columns + 1)
        root = Factored.from_matrix(matrix, columns).root
    except InputError as error:
        raise InputError(f"{opening} {error} {remedy}") from None
    except np.linalg.LinAlgError:
        raise InputError(
            f"{opening} no Gaussian copula has all of the correlations '{scenario.keys['correlation']}': the "
            f"latent matrix is not positive definite (smallest eigenvalue "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}). {remedy}"
        ) from None
    # It is identified by what was asked for, since the solution's last digits differ between machines.
    return Factored(("observed", len(columns), *structure.definition), columns, root)


def _note(scenario: Scenario, correlation: Correlation) -> str | None:
    keys = scenario.keys
    settings = [f"{key}: {spell(keys[key])}" for key in ("rho", "block_size") if key in keys]
    name = f"'{keys['correlation']}'" + f" ({', '.join(settings)})" * bool(settings)
    opening = f"Under the marginal '{keys['marginal']}', the correlation {name} is that of latent normals"
    mentions = (correlation.structure, *scenario.margins)
    if any(isinstance(it, DataReference) and not it.is_file and it.name == _DOWNLOADED for it in mentions):
        return f"{opening}, and those of the covariates are weaker."
    columns = _positions(scenario, correlation)
    correlated = _correlated_columns(scenario, _structure(correlation), columns[:_MOST_NOTED])
    achieved = resulting(correlated.matrix, correlated.margins)
    if (change := np.abs(achieved - correlated.matrix)).max() < _NOTICEABLE:
        return None
    i, j = np.unravel_index(change.round(9).argmax(), change.shape)
    moved = change >= _NOTICEABLE
    among = f"among the first {_MOST_NOTED} columns, " * (len(columns) > _MOST_NOTED)
    remedy = "add `observed: true` to its definition"
    if settings:
        definition = ", ".join([f"kind: {keys['correlation']}", *settings, "observed: true"])
        remedy = f"name under `correlations` one of your own, {{{definition}}}"
    return (
        f"{opening}: {among}correlations of {_span(correlated.matrix[moved])} come out as "
        f"{_span(achieved[moved])}. Columns {columns[i] + 1} and {columns[j] + 1} change most, from "
        f"{correlated.matrix[i, j]:.2f} to {achieved[i, j]:.2f}. For covariates with the correlations as "
        f"given, {remedy}."
    )


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{value:z.2f}" for value in (values.min(), values.max())))
