"""From the correlations of a copula's normals to those of its columns, and back.

Each function takes a square matrix and a margin for each of its columns.
"""

from collections.abc import Sequence

import numpy as np

from simstudy.errors import InputError
from simstudy.truth.copula import Copula
from simstudy.truth.covariance import Blocks
from simstudy.truth.margins import Margin, Normal

_BOUNDS = (0.9, 0.99, 1.0)  # searched in turn, since a latent correlation near 1 costs many terms
_HALVINGS = 36
_QUANTILES = 2**18


def resulting(latent: np.ndarray, margins: Sequence[Margin]) -> np.ndarray:
    """The correlations of the columns."""
    columns = np.arange(len(latent))
    return _copula(margins, np.abs(np.triu(latent, 1)).max()).resulting(columns[:, None], columns, latent)


def latent_for(observed: np.ndarray, margins: Sequence[Margin], numbers: np.ndarray) -> np.ndarray:
    """The correlations of the normals that give the `observed` ones (Cario and Nelson 1997).

    An observed correlation rises with the latent one, so each is found by bisection. The result may not be
    positive definite. Messages call the columns by their `numbers`.
    """
    latent = observed.copy()
    is_normal = np.array([isinstance(margin, Normal) for margin in margins])
    first, second = np.nonzero(np.triu((observed != 0) & ~np.outer(is_normal, is_normal), 1))
    for bound in _BOUNDS:
        if not len(first):
            break
        copula, wanted = _copula(margins, bound), observed[first, second]
        outer = np.copysign(bound, wanted)
        within = np.abs(copula.resulting(first, second, outer)) > np.abs(wanted)
        i, j, wanted, step = first[within], second[within], wanted[within], outer[within] / 2
        found = step.copy()
        for _ in range(_HALVINGS):
            step /= 2
            found += np.where(np.abs(copula.resulting(i, j, found)) < np.abs(wanted), step, -step)
        latent[i, j] = latent[j, i] = found
        first, second = first[~within], second[~within]
    if len(first):
        a, b = first[0], second[0]
        low, high = _limits(margins[a], margins[b])
        more = f" So are those of {len(first) - 1} more pairs." if len(first) > 1 else ""
        raise InputError(
            f"the correlation {observed[a, b]:.3g} of columns {numbers[a]} and {numbers[b]} is out of reach: "
            f"their margins allow only values strictly between {low:.3g} and {high:.3g}.{more}"
        )
    return latent


def _copula(margins: Sequence[Margin], strongest: float) -> Copula:
    """A copula whose expansions are long enough for this latent correlation."""
    return Copula(Blocks(strongest), tuple(margins), len(margins), ())


def _limits(first: Margin, second: Margin) -> tuple[float, float]:
    """The correlations of two margins when one falls, and when it rises, with the other."""
    from scipy.special import ndtri

    z = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    low, high = (float(np.corrcoef(first.transform(z), second.transform(sign * z))[0, 1]) for sign in (-1, 1))
    return low, high
