"""Sequences of subsets by deviance, on one split. `longest` counts the optional variables."""

import numpy as np

from simstudy.fitting.estimates.solutions import Solutions
from simstudy.fitting.searches.split_search import SplitSearch, SubsetFit
from simstudy.solvers.constants import ALIASED, NOT_CONVERGED

_MOST_ROUNDS = 100  # a round tries to exchange each of a model's members


def best(search: SplitSearch) -> Solutions:
    """Branch and bound: child i drops the i-th free variable and keeps those before it."""
    full, n_base = _full(search), len(search.base.members)
    design, rank = search.design[full.members], len(full.independent) - n_base
    subsets, losses = np.zeros((rank + 1, len(design)), bool), np.full(len(design), -np.inf)
    subsets[rank], losses[:rank], losses[rank] = full.coef != 0, np.inf, full.loss - search.tie

    def visit(members: np.ndarray, free: np.ndarray, coef: np.ndarray) -> None:
        free, children, starts = search.drops(design, members, free, coef)
        size = np.count_nonzero(members) - n_base - 1
        smallest = size - np.arange(len(free))[::-1]
        bounds = np.maximum.accumulate(losses[::-1])[::-1]
        found, coefs, flags = search.fit_all(design, children, starts, bounds[smallest])
        for i in reversed(range(len(free))):
            if found[i] < losses[size] and not flags[i] & ALIASED:
                subsets[size], losses[size] = children[i], found[i] - search.tie
            if i + 1 < len(free) and found[i] < losses[smallest[i] :].max():
                visit(children[i], free[i + 1 :], coefs[i])

    visit(np.ones(len(design), bool), np.arange(n_base, len(design)), full.coef)
    subsets[:, :n_base] = True
    return search.solutions([full.members[subset] for subset in subsets])


def backward(search: SplitSearch) -> Solutions:
    models = [search.pruned(_full(search))]
    while len(models[-1].members) > len(search.base.members):
        models.append(search.weakest_drop(models[-1]))
    return search.solutions([model.members for model in models[::-1]])


def forward(search: SplitSearch, longest: int) -> Solutions:
    return search.solutions([model.members for model in _forward(search, longest)])


def local(search: SplitSearch, longest: int) -> Solutions:
    """Each size starts from the one below, from forward's model if that is better, and from the one above."""
    models = [search.base]
    for rival in _forward(search, longest)[1:]:
        grown = search.best_addition(models[-1], search.outside(models[-1]))
        model = _exchanged(search, grown or rival)
        models.append(_exchanged(search, rival) if rival.loss < model.loss - search.tie else model)
        if models[-1].loss == 0:
            break
    for size in range(len(models) - 2, 1, -1):
        start = search.weakest_drop(models[size + 1])
        if set(start.members) != set(models[size].members):
            model = _exchanged(search, start)
            models[size] = model if model.loss < models[size].loss - search.tie else models[size]
    solutions = search.solutions([model.members for model in models])
    solutions.flags[0] |= [model.flag & NOT_CONVERGED for model in models]
    return solutions


def _full(search: SplitSearch) -> SubsetFit:
    return search.fit(np.concatenate([search.base.members, search.optional]))


def _forward(search: SplitSearch, longest: int) -> list[SubsetFit]:
    """The models of forward selection, which ends early if the outcome is separated."""
    models = [search.base]
    while len(models) <= longest and models[-1].loss > 0 and len(models[-1].members) < search.n - 1:
        if not (larger := search.best_addition(models[-1], search.outside(models[-1]))):
            break
        models.append(larger)
    return models


def _exchanged(search: SplitSearch, model: SubsetFit) -> SubsetFit:
    """Replace each member in turn by the best outsider, until a whole round changes nothing."""
    n_base, idle = len(search.base.members), 0
    waiting = model.members[n_base:].tolist()
    for _ in range(_MOST_ROUNDS * len(waiting)):
        if idle == len(waiting) or model.loss == 0 or not len(outside := search.outside(model)):
            return model
        kept = model.members != waiting[0]
        rest = search.fit(model.members[kept], model.coef[kept])
        better = search.best_addition(rest, outside, model.loss - search.tie)
        waiting = [*waiting[1:], better.members[-1] if better else waiting[0]]
        model, idle = (better, 1) if better else (model, idle + 1)
    return model._replace(flag=model.flag | NOT_CONVERGED)
