"""The studies of many data sets from one population. They take minutes, so they are kept on disk."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simstudy.families import FAMILIES
from simstudy.families.family import Training
from simstudy.guard.attempt import attempt
from simstudy.loaders.loading import load_registry
from simstudy.measures.standard import held_out_measures
from simstudy.plugins.procedure import Procedure, parse_procedure
from simstudy.scenarios.replicate import Replicate, Rows
from simstudy.scenarios.resampling import Resampling
from simstudy.seeds import derive_rng

from .populations import POPULATIONS

DATA_SETS = 200
FRACTION = 0.632
# The population's value is the mean over all data sets, from this many splits and new rows for each.
_SPLITS_FOR_TRUTH, _NEW_ROWS = 5, 1000


def sources(name: str, scheme: str) -> Iterator[Resampling]:
    population = POPULATIONS[name]
    for number in range(DATA_SETS):
        X, y = population.draw(derive_rng(name, number, "data"), population.n)
        yield Resampling(
            stream=f"{name} {number}", fingerprint="", n=round(FRACTION * len(y)), p=X.shape[1],
            family=population.family, X=X, y=y, scheme=scheme, fixed_folds=None,
            fraction=FRACTION,
        )  # fmt: skip


def studies(name: str, scheme: str, folder: Path) -> dict[str, np.ndarray]:
    """By data set, procedure and split: `coef`, `intercept`, each measure, and `true_` each measure."""
    path = folder / f"{name} {scheme}.npz"
    if not path.exists():
        registry = load_registry()
        procedures = [parse_procedure(registry, spec) for spec in POPULATIONS[name].procedures]
        each = [_study(name, source, procedures) for source in sources(name, scheme)]
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, allow_pickle=False, **{key: np.array([own[key] for own in each]) for key in each[0]})
    return dict(np.load(path))


def _study(name: str, source: Resampling, procedures: list[Procedure]) -> dict[str, np.ndarray]:
    population = POPULATIONS[name]
    new = population.draw(source.rng(0, "new rows"), _NEW_ROWS)
    found: dict[str, list[np.ndarray]] = {}
    for split in range(1, population.splits[source.scheme] + 1):
        fits = _fit(source.draw(split), procedures)
        values = {"coef": fits.coef, "intercept": fits.intercept}
        values |= _errors(source.family, source.test_rows(split), fits)
        if split <= _SPLITS_FOR_TRUTH:
            values |= {f"true_{key}": value for key, value in _errors(source.family, new, fits).items()}
        for key, value in values.items():
            found.setdefault(key, []).append(value)
    return {key: np.stack(values, axis=1) for key, values in found.items()}


def _fit(replicate: Replicate, procedures: list[Procedure]) -> Training:
    sample = replicate.sample()
    failed = np.full(sample.p, np.nan), np.nan
    fits = [attempt(procedure, sample).fit for procedure in procedures]
    coef, intercept = zip(*(sample.original_scale(fit) if fit else failed for fit in fits), strict=True)
    return Training(replicate.X, replicate.y, np.array(coef), np.array(intercept))


def _errors(family: str, test: Rows, fits: Training) -> dict[str, np.ndarray]:
    found = held_out_measures(family, test, fits)
    return {measure: found[measure] for measure in FAMILIES[family].test_errors}
