"""The sentences that the explorer's caption can have, each with the scenarios and procedures it is about."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.measures.catalogue import OF_INTERVALS
from simstudy.report.parts import PLASMODE, RESAMPLED, overlaps
from simstudy.scenarios.overlap import trained_share
from simstudy.summary import blinding, caveats, intervals, oracles, truths
from simstudy.summary.averages import why_unranked
from simstudy.summary.excerpt import Excerpt
from simstudy.summary.sampling import narrow_notes

Remark = dict[str, Any]


def on_study(excerpt: Excerpt) -> list[Remark]:
    """The remarks that go with any measure."""
    found = [*_on_data_sets(excerpt), *_on_overlap(excerpt)]
    for i in np.flatnonzero(excerpt.is_real).tolist():
        found += [_remark(note, [i], paired=True) for note in _one(excerpt, i).comparison_notes]
    found += [_remark(blinding.NOTE)] * excerpt.blind
    return [
        *found,
        _remark(oracles.NOTE, procedures=excerpt.procedures.index.get_indexer(excerpt.out_of_reach)),
    ]


def on_measure(excerpt: Excerpt, measure: str, used: np.ndarray) -> list[Remark]:
    """The remarks on one measure, given the replications that have it, by scenario and procedure."""
    found = [_remark(caveats.WALL_TIME)] * (measure == "seconds")
    mechanisms = excerpt.factor("mechanism")
    for name in dict.fromkeys(mechanisms):
        own = mechanisms == name
        found += [_remark(note, np.flatnonzero(own)) for note in truths.notes(excerpt.only(own), [measure])]
    if measure in OF_INTERVALS and excerpt.built_in(measure):
        for j in np.flatnonzero(used.any(axis=0)):
            notes = intervals.how_to_read(
                replace(excerpt, procedures=excerpt.procedures.iloc[[j]]), [measure]
            )
            found += [_remark(note, np.flatnonzero(used[:, j]), [j]) for note in notes]
    for i in np.flatnonzero(excerpt.is_real & ~used.any(axis=1)).tolist():
        notes = why_unranked(_one(excerpt, i), ["concordance" if measure == "deviance" else measure])
        found += [_remark(note, [i], onAbsence=True) for note in notes]
    return found + [_remark(note, np.flatnonzero(excerpt.is_real)) for note in narrow_notes([measure])]


def _remark(text: str, scenarios: Any = None, procedures: Any = None, **more: Any) -> Remark:
    """A view gets this sentence if it has one of the scenarios and one of the procedures. None means any."""
    about = {"scenarios": scenarios, "procedures": procedures}
    return {"text": text, **{key: list(map(int, at)) for key, at in about.items() if at is not None}, **more}


def _on_data_sets(excerpt: Excerpt) -> Iterator[Remark]:
    """The view's own data sets go between `text` and `end`."""
    names = excerpt.factor("dataset")
    for sentence, own in ((RESAMPLED, excerpt.is_real), (PLASMODE, ~excerpt.is_real)):
        text, _, end = sentence.partition("{}")
        scenarios = np.flatnonzero(own & (names != ""))
        yield _remark(text, scenarios, end=end, dataSets=names[scenarios].tolist())


def _on_overlap(excerpt: Excerpt) -> Iterator[Remark]:
    """The range of the view's own shares of training rows goes between `text` and `end`."""
    shares: dict[tuple[str, str], dict[int, int]] = {}
    for i in np.flatnonzero(excerpt.factor("source") == "plasmode").tolist():
        for note in overlaps(_one(excerpt, i)):
            factors = excerpt.scenarios.iloc[i].to_dict()
            rows = excerpt.stored_run().provenance["plasmode_rows"][factors["dataset"]]
            share = f"{trained_share(factors, rows):.0%}"
            text, _, end = note.rpartition(share)
            shares.setdefault((text, end), {})[i] = int(share[:-1])
    for (text, end), own in shares.items():
        yield _remark(text, own, end=end, percentages=list(own.values()))


def _one(excerpt: Excerpt, position: int) -> Excerpt:
    return excerpt.only(excerpt.scenarios.index[[position]])
