"""Forward selection and backward elimination in which a categorical column's indicators move together."""

import numpy as np

from simstudy.fitting.data.arrays import optional
from simstudy.fitting.data.sample import Sample
from simstudy.fitting.estimates.solutions import Solutions, gather
from simstudy.fitting.searches.split_search import searches
from simstudy.fitting.searches.terms import Terms
from simstudy.solvers.constants import DEPENDENT


def has_groups(sample: Sample) -> bool:
    """Whether any two optional covariates belong to one term."""
    return len(np.unique(sample.groups[optional(sample)])) < len(optional(sample))


def grouped_sequence(
    sample: Sample, folds: range, price: float | None, longest: int | None = None
) -> Solutions:
    """The models with 0, 1, 2, ... terms: forward for at most `longest` steps, or else backward."""
    splits = []
    for search in searches(sample, folds):
        terms = Terms(sample, search, True, price)
        if longest is None:
            models = [terms.holding(np.ones(len(search.design), bool))]
            while move := terms.weakest_drop(models[0]):
                models.insert(0, move.to)
        else:
            models = [search.base]
            while len(models) <= longest and (move := terms.best_addition(models[-1])):
                models.append(move.to)
        solutions = search.solutions([model.members for model in models])
        if folds:
            average_unseen_levels(sample, solutions, search.weights[: sample.n])
        splits.append([solutions])
    return gather(splits)


def average_unseen_levels(sample: Sample, solutions: Solutions, weights: np.ndarray) -> None:
    """A level that the training rows lack gets the mean effect, not that of an arbitrary base level."""
    labels, values = sample.groups[solutions.used], solutions.values[0]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        places = np.flatnonzero(labels == label)
        columns = sample.X[:, solutions.used[places]]
        means = weights @ columns
        spreads, directions = np.linalg.eigh((columns - means).T * weights @ (columns - means))
        # Along these directions the fit stays the same, so the term's variance can be made least.
        unseen = directions[:, spreads < DEPENDENT]
        effects = columns @ unseen
        gram = effects.T @ effects + DEPENDENT * sample.n * np.eye(unseen.shape[1])
        shift = values[:, places + 1] @ (unseen @ np.linalg.solve(gram, effects.T @ columns)).T
        values[:, places + 1] -= shift
        values[:, 0] += shift @ means
