"""A design's named correlations."""

from typing import NamedTuple

import numpy as np

from simstudy.datasets.reference import DataReference
from simstudy.design import limits
from simstudy.design.data_sources import FORMAT_OPTIONS, DataSources, existing_file
from simstudy.design.node import Node
from simstudy.reading.formats.correlations import read_matrix
from simstudy.truth.covariance import Autoregressive, Blocks, Factored, Independent, Structure

KINDS = {"independent": (), "ar1": ("rho",), "exchangeable": ("rho",), "block": ("rho", "block_size")}
BLOCK_SIZE = 5
_FORMS = {"kind": ("rho", "block_size"), "pairs": (), "dataset": (), "file": tuple(FORMAT_OPTIONS)}
_EXAMPLE = "{kind: ar1, rho: 0.8}, {pairs: [[1, 2, 0.5]]}, {dataset: bodyfat} or {file: matrix.csv}"
_ROUNDING = 1e-6  # how far a matrix from a file may be from symmetric, or its diagonal from 1


class OwnName(str):
    """A name that the design defines. It takes the place of a built-in one, and has none of its options."""


class Correlation(NamedTuple):
    structure: Structure | DataReference
    columns: int = 0  # the smallest p that has room for it
    is_observed: bool = False  # whether it holds after the margins, and not for the latent normals


def read_rho(node: Node) -> float:
    return node.number(-1, 1, strict=True)


def read_block_size(node: Node) -> int:
    return node.integer(1, limits.COLUMNS)


def of_kind(kind: str, rho: float, block_size: int) -> Correlation:
    if kind == "independent":
        return Correlation(Independent())
    if kind == "ar1":
        return Correlation(Autoregressive(rho))
    return Correlation(Blocks(rho, block_size if kind == "block" else None))


def read_correlations(section: Node | None, data_sources: DataSources) -> dict[str, Correlation]:
    named = definitions(section, f"C1: {_EXAMPLE}")
    return {name: _correlation(node, data_sources) for name, node in named.items()}


def definitions(section: Node | None, example: str) -> dict[str, Node]:
    named = section.mapping(example) if section and section.value is not None else {}
    return {OwnName(node.checked_name(name)): node for name, node in named.items()}


def _correlation(node: Node, data_sources: DataSources) -> Correlation:
    keys = [key for form, extras in _FORMS.items() for key in (form, *extras)]
    fields = node.fields([*keys, "observed"], _EXAMPLE)
    is_observed = "observed" in fields and fields.pop("observed").flag()
    return _structure(node, fields, data_sources)._replace(is_observed=is_observed)


def _structure(node: Node, fields: dict[str, Node], data_sources: DataSources) -> Correlation:
    forms = [form for form in _FORMS if form in fields]
    if len(forms) != 1:
        raise node.error(f"give exactly one of kind, pairs, dataset and file, like {_EXAMPLE}.")
    form = forms[0]
    given = fields.pop(form)
    kind = given.choice(KINDS, "kind") if form == "kind" else None
    for key, extra in fields.items():
        if key not in (KINDS[kind] if kind else _FORMS[form]):
            raise extra.error(f"'{key}' does not go with '{kind or form}'. Remove it.")

    if kind:
        rho = read_rho(node.require(fields, "rho", "0.5")) if KINDS[kind] else 0
        block_size = read_block_size(fields["block_size"]) if "block_size" in fields else BLOCK_SIZE
        return of_kind(kind, rho, block_size)
    if form == "dataset":
        data = data_sources.varying(given, "has no correlation")
        return Correlation(data, data.shape.p)
    if form == "pairs":
        return _factored(given, *_from_pairs(given))
    options = {key: FORMAT_OPTIONS[key](option) for key, option in fields.items()}
    matrix = _from_file(given, data_sources, options)
    return _factored(given, matrix, np.arange(len(matrix)))


def _from_pairs(node: Node) -> tuple[np.ndarray, np.ndarray]:
    """The matrix of only those columns that the pairs mention, and their indices."""
    pairs: dict[tuple[int, int], float] = {}
    for entry in node.levels():
        if not isinstance(entry.value, list) or len(entry.value) != 3:
            raise entry.error(
                "a pair is two columns and their correlation. Write [[1, 6, 0.5], [2, 3, -0.7]]."
            )
        i, j = sorted(column.integer(1, limits.COLUMNS) for column in entry.value[:2])
        if i == j:
            raise entry.error(f"column {i} is paired with itself. Name two different columns.")
        if (i, j) in pairs:
            raise entry.error(f"the pair of columns {i} and {j} is given twice. Remove one.")
        pairs[i, j] = read_rho(entry.value[2])
    columns, positions = np.unique(list(pairs), return_inverse=True)
    _check_size(node, len(columns))
    matrix, (first, second) = np.eye(len(columns)), positions.reshape(-1, 2).T
    matrix[first, second] = matrix[second, first] = list(pairs.values())
    return matrix, columns - 1


def _from_file(node: Node, data_sources: DataSources, options: dict) -> np.ndarray:
    with node.blamed():
        matrix = read_matrix(existing_file(node, data_sources.folder), **options)
    _check_size(node, len(matrix))
    if not (unit := np.abs(matrix.diagonal() - 1) <= _ROUNDING).all():
        row = unit.argmin()
        raise node.error(
            f"row {row + 1} has {matrix[row, row]:g} on the diagonal. Give correlations, with 1 there."
        )
    if not (symmetric := np.abs(matrix - matrix.T) <= _ROUNDING).all():
        i, j = np.argwhere(~symmetric)[0]
        raise node.error(
            f"the matrix is not symmetric: row {i + 1}, column {j + 1} has {matrix[i, j]:g}, "
            f"but row {j + 1}, column {i + 1} has {matrix[j, i]:g}. Make them equal."
        )
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    return matrix


def _check_size(node: Node, columns: int) -> None:
    if columns > limits.CORRELATED_COLUMNS:
        raise node.error(
            f"{columns:,} correlated columns pass the limit of {limits.CORRELATED_COLUMNS:,}. "
            "Use ar1, exchangeable, block or a data set's correlation."
        )


def _factored(node: Node, matrix: np.ndarray, columns: np.ndarray) -> Correlation:
    try:
        return Correlation(Factored.from_matrix(matrix, columns), int(columns[-1]) + 1)
    except np.linalg.LinAlgError:
        raise node.error(
            f"the matrix is not positive definite (smallest eigenvalue {np.linalg.eigvalsh(matrix)[0]:.3g}): "
            "no data can have these correlations together. Move some of them towards zero."
        ) from None
