"""Subset searches by deviance. Each compares exact fits, and skips only those that provably cannot win."""

import numpy as np

from simstudy import solvers
from simstudy.fitting.arrays import Outcome
from simstudy.fitting.solutions import Solutions
from simstudy.solvers.constants import ALIASED, SATURATED, SEPARATED, TIE

_BATCH = 64  # forward candidates per call


class LogisticSearch:
    """The searches on one split. A subset is a mask over the rows of `design`, whose first is the intercept.

    All subsets that separate the classes count as having deviance 0. The search meets the strongest
    variables first and keeps the first of a tie, so that its choice does not depend on the columns' order.
    """

    def __init__(self, design: np.ndarray, data: Outcome, share: np.ndarray) -> None:
        self._design, self._data, self._share = design, data, share
        arguments = np.ones((1, 1), bool), np.full(1, np.inf), np.zeros((1, 1))
        (self._null,), _ = solvers.refit(design[:1], data.response, share, *arguments)

    def best(self) -> Solutions:
        """Branch and bound: child i drops the i-th free variable and keeps those before it."""
        everything = np.ones(len(self._design), bool)
        (loss,), (coef,), _ = self._fit(self._design, everything[None])
        rank = np.count_nonzero(coef[1:])
        subsets, losses = np.zeros((rank + 1, len(coef)), bool), np.full(len(coef), -np.inf)
        subsets[rank], losses[:rank], losses[rank] = coef != 0, np.inf, self._beaten_below(loss)

        def visit(members: np.ndarray, free: np.ndarray, coef: np.ndarray) -> None:
            free, children, starts = self._drops(members, free, coef)
            size = np.count_nonzero(members) - 2
            smallest = size - np.arange(len(free))[::-1]
            bars = np.maximum.accumulate(losses[::-1])[::-1]
            found, coefs, flags = self._fit(self._design, children, starts, bars[smallest])
            for i in reversed(range(len(free))):
                if found[i] < losses[size] and not flags[i] & ALIASED:
                    subsets[size], losses[size] = children[i], self._beaten_below(found[i])
                if i + 1 < len(free) and found[i] < losses[smallest[i] :].max():
                    visit(children[i], free[i + 1 :], coefs[i])

        visit(everything, np.arange(1, len(coef)), coef)
        subsets[:, 0] = True
        return self._solutions(np.arange(len(coef)), subsets)

    def backward(self) -> Solutions:
        _, (coef,), _ = self._fit(self._design, np.ones((1, len(self._design)), bool))
        subsets = [np.append(True, coef[1:] != 0)]
        while len(free := np.flatnonzero(subsets[-1])[1:]):
            _, children, starts = self._drops(subsets[-1], free, coef)
            children, starts = children[::-1].copy(), starts[::-1].copy()
            (bar,), _, _ = self._fit(self._design, children[:1], starts[:1])
            found, coefs, _ = self._fit(self._design, children, starts, np.full(len(free), bar + self._tie))
            weakest = np.argmax(found <= found.min() + self._tie)
            subsets.append(children[weakest])
            coef = coefs[weakest]
        return self._solutions(np.arange(len(self._design)), np.array(subsets[::-1]))

    def forward(self) -> Solutions:
        """It ends when the classes are separated."""
        members, loss = np.zeros(1, np.int64), self._null
        _, (coef,), _ = self._fit(self._design[:1], np.ones((1, 1), bool))
        while loss > 0 and len(members) < np.count_nonzero(self._share) - 1:
            if not (step := self._best_addition(members, coef)):
                break
            loss, members, coef = step
        return self._solutions(members, np.tri(len(members), dtype=bool))

    def _best_addition(
        self, members: np.ndarray, coef: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray] | None:
        design, size = self._design, len(members)
        residuals = self._data.residuals(coef @ design[members], self._share)
        queue = _strongest_first(np.abs(design @ residuals))
        queue = queue[~np.isin(queue, members)]
        best, bar = None, np.inf
        for first in range(0, len(queue), _BATCH):
            batch = queue[first : first + _BATCH]
            subsets = np.eye(len(batch), size + len(batch), size, dtype=bool)
            starts = np.zeros(subsets.shape)
            subsets[:, :size], starts[:, :size] = True, coef
            found, coefs, flags = self._fit(design[np.append(members, batch)], subsets, starts, bar)
            found[flags & ALIASED != 0] = np.inf
            i = np.argmax(found <= found.min() + self._tie)
            if found[i] < bar:
                best = found[i], np.append(members, batch[i]), coefs[i, subsets[i]]
                bar = self._beaten_below(found[i])
            if bar < 0:
                break
        return best

    def _drops(self, members: np.ndarray, free: np.ndarray, coef: np.ndarray) -> tuple[np.ndarray, ...]:
        """The free variables by falling Wald statistic; the subset without each; and a guess at its fit."""
        inside, free = np.flatnonzero(members), np.sort(free)
        columns = self._design[inside]
        information = self._data.information(columns, coef[inside] @ columns, self._share)
        information.flat[:: len(inside) + 1] += (
            1e-12 * information.trace()
        )  # collinear columns have no inverse
        places = np.searchsorted(inside, free)
        covariance = np.linalg.inv(information)[places]
        pull = coef[free] / covariance[np.arange(len(free)), places]
        order = _strongest_first(pull * coef[free])
        children, starts = np.tile(members, (len(free), 1)), np.zeros((len(free), len(members)))
        children[np.arange(len(free)), free[order]] = False
        starts[:, inside] = coef[inside] - pull[order, None] * covariance[order]
        return free[order], children, starts

    def _fit(
        self,
        design: np.ndarray,
        subsets: np.ndarray,
        starts: np.ndarray | None = None,
        cutoffs: np.ndarray | float = np.inf,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coefs = np.zeros(subsets.shape) if starts is None else starts
        losses, flags = solvers.refit(
            design, self._data.response, self._share, subsets, np.full(len(subsets), cutoffs), coefs
        )
        losses[(flags & SEPARATED != 0) & (losses <= SATURATED * self._null)] = 0.0
        return losses, coefs, flags

    def _solutions(self, rows: np.ndarray, subsets: np.ndarray) -> Solutions:
        """The final fits start from the null model, so that a separated one owes nothing to the search."""
        _, coefs, flags = self._fit(self._design[rows], subsets)
        return Solutions(rows[1:] - 1, coefs[None], flags[None])

    @property
    def _tie(self) -> float:
        return TIE * self._null

    def _beaten_below(self, loss: float) -> float:
        return loss - self._tie


def _strongest_first(strength: np.ndarray) -> np.ndarray:
    """An order in which values that differ only by rounding keep their places."""
    return np.argsort(-np.round(strength / (strength.max(initial=0) + 1e-300), 9), kind="stable")
