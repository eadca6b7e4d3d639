"""What the page's explorer is given: estimates by scenario, which it averages as `summary.grouping` does."""

import base64
import gzip
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from simstudy.measures.catalogue import MEASURES
from simstudy.plots import captions, measures
from simstudy.plots.factors import KINDS, Factors, as_texts, title_of
from simstudy.plots.looks import MOST_IN_ONE_PANEL, Look, groups_of, looks_of
from simstudy.report import remarks
from simstudy.report.parts import Part
from simstudy.summary import caveats, intervals, sizes, truths
from simstudy.summary.averages import scenario_means
from simstudy.summary.excerpt import ABSENCES, SCALED_MSE, Excerpt
from simstudy.summary.grouping import Groups
from simstudy.summary.montecarlo import Estimate, join, t_quantile
from simstudy.summary.names import named
from simstudy.summary.pairs import batches_of

_MOST_DIFFERENCES = 120_000  # at about 20 bytes each
_SYMBOLS = {"o": "circle", "s": "square", "D": "diamond", "P": "cross", "X": "x", "*": "star"}
_SYMBOLS |= {"^": "triangle-up", "v": "triangle-down", "<": "triangle-left", ">": "triangle-right"}
_SYMBOLS |= {"p": "pentagon", "h": "hexagon"}
# For each stroke of a look, its dashes and how white its marker is: the chart cannot fill half of one.
_STROKES = (("", 0.0), ("6,3", 1.0), ("2,2", 0.75), ("8,2,2,2", 0.45))


def explorer(excerpt: Excerpt, parts: list[Part]) -> dict[str, Any] | None:
    """The object that the scripts in templates/explorer call `study`, or None if there is nothing to draw."""
    shown = named(excerpt)
    groups, factors = Groups(shown), Factors.of(excerpt)
    offered = _measures(groups, [part.error for part in parts])
    if not offered:
        return None
    kinds = [(part.title, part.excerpt, part.error, True) for part in parts]
    if len(parts) > 1:
        kinds.append(("All data, side by side", excerpt, "n_selected", False))
    every_factor = replace(factors, table=as_texts(excerpt.scenarios))
    return {
        "factors": [_factor(factors, name) for name in factors.by_importance],
        "otherFactors": [
            _factor(every_factor, name) for name in every_factor.table if name not in factors.by_importance
        ],
        "scenarios": {
            "draws": groups.draws.tolist(),
            "samples": groups.samples.tolist(),
            "real": excerpt.is_real.tolist(),
            "inDoubt": truths.in_doubt(excerpt).tolist(),
            "planned": excerpt.counts["n_planned"].max(axis=1).tolist(),
        },
        "procedures": _procedures(excerpt),
        "crowded": len(excerpt.procedures) > MOST_IN_ONE_PANEL,
        "measures": offered,
        "parts": [
            {
                "title": title,
                "scenarios": excerpt.scenarios.index.get_indexer(own.scenarios.index).tolist(),
                "measure": measure,
                "hasOwnError": is_error,
            }
            for title, own, measure, is_error in kinds
        ],
        "remarks": remarks.on_study(shown),
        "counts": _counts(shown),
        "absences": list(ABSENCES.items()),
        "policy": {
            "name": str(excerpt.policy),
            "kind": excerpt.policy.kind,
            "sentence": shown.policy.sentence,
            "spared": captions.SPARED,
            "unreplaced": captions.UNREPLACED,
        },
        "normalQuantile": measures.NORMAL_QUANTILE,
        "spreadNote": sizes.NOTE,
        # Student's 97.5% point is a smooth function of 1 / df, which lies between 0 and 1.
        "student": np.polynomial.chebyshev.chebinterpolate(
            lambda x: np.log(t_quantile(0.975, 2 / (x + 1))), 24
        ).tolist(),
    }


@cache
def chart_library() -> str:
    """plotly.js, compressed. That also hides its words, so a blinded page holds no method's name."""
    file = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return _pack(Path(str(file)).read_bytes())


def _factor(factors: Factors, name: str) -> dict[str, Any]:
    levels = factors.levels(name)
    return {
        "name": name,
        "title": title_of(name),
        "levels": levels,
        "codes": factors.table[name].map(levels.index).tolist(),
        "numeric": factors.is_numeric(name),
        "neverAveraged": name in KINDS,
    }


def _procedures(excerpt: Excerpt) -> list[dict[str, Any]]:
    shown = named(excerpt)
    looks, groups = looks_of(shown), groups_of(shown)
    return [
        {"label": label, "name": name, "group": groups[name], **_look(looks[name])}
        for label, name in zip(excerpt.procedures.index, shown.procedures.index, strict=True)
    ]


def _look(look: Look) -> dict[str, Any]:
    dashes, white = _STROKES[look.stroke]
    marker = MarkerStyle(look.marker)
    enlarged = marker.get_transform() + Affine2D().scale(80, -80)  # or a circle would have too few corners
    outline = np.array(marker.get_path().to_polygons(enlarged)[0]) / 10
    return {
        "colour": look.colour,
        "fill": to_hex(tuple(white + (1 - white) * np.array(to_rgb(look.colour)))),
        "dashes": dashes,
        "symbol": _SYMBOLS[look.marker],
        "outline": " ".join(f"{x:.1f},{y:.1f}" for x, y in outline),
    }


def _measures(groups: Groups, errors: list[str]) -> list[dict[str, Any]]:
    """The measures that have values. The `errors` get paired differences, as do others if there is room."""
    excerpt = groups.excerpt
    names = [*excerpt.measures, *[SCALED_MSE] * ("test_mse" in excerpt.measures)]
    order = [*errors, *measures.PREDICTION_ERRORS, *names]
    first, second = np.tril_indices(len(excerpt.procedures))
    room = _MOST_DIFFERENCES
    found: dict[str, dict[str, Any]] = {}
    for name in sorted(set(names), key=order.index):
        means = scenario_means(groups, name)
        has_values = means.used.sum(axis=1) > 0
        if not (scenarios := np.flatnonzero(has_values)).size:
            continue
        info = MEASURES.get("test_mse" if name == SCALED_MSE else name)
        found[name] = {
            "name": name,
            "title": measures.title(excerpt, name),
            "heading": measures.axis_title(excerpt, name),
            "better": measures.direction(excerpt, name),
            "kind": info.kind.capitalize() if info else "Other",
            "scenarios": scenarios.tolist(),
            "fitless": np.flatnonzero(captions.concerned(excerpt, has_values) & ~has_values).tolist(),
            "means": _pack_estimates(means),
            "caveats": _pack_caveats(groups, name),
            "restsOnTruth": truths.rests_on_truth(excerpt, name),
            "remarks": remarks.on_measure(excerpt, name, means.used),
        }
        if sizes.has_spread(groups, [name]):
            found[name]["spread"] = [_pack_estimates(end) for end in sizes.scenario_ends(groups)]
        if len(first) > 1 and (name in errors or len(scenarios) * len(first) <= room):
            room -= len(scenarios) * len(first)
            pairs = join(own.difference(first, second) for own in batches_of(groups, name))
            found[name]["differences"] = _pack_estimates(pairs)
    return [found[name] for name in dict.fromkeys(names) if name in found]


def _counts(excerpt: Excerpt) -> dict[str, Any]:
    """What became of the fits, by scenario, procedure and field."""
    counts = excerpt.counts | {"spared": captions.spares_others(excerpt)}
    return {"names": list(counts), "packed": _pack_fields(counts.values())}


def _pack_estimates(estimates: Estimate) -> str:
    """Pack doubles by scenario, column and field. In this order, equal fields compress to almost nothing."""
    fields = estimates.value, estimates.variance, estimates.total_variance, estimates.total_df, estimates.used
    return _pack_fields(fields)


def _pack_caveats(groups: Groups, measure: str) -> str | None:
    """The tails and the fits left out, by scenario, procedure and field. None if there are neither."""
    if not caveats.is_unbounded(groups.excerpt, measure):
        return None
    _, tails, whole = caveats.scenario_tails(groups, measure)
    counts = caveats.count_fits(groups.excerpt, measure)
    infinite = np.zeros_like(counts.empty)
    if measure == intervals.WIDTH and groups.excerpt.built_in(measure):
        infinite += [np.isinf(values).sum(axis=1) for values in groups.excerpt.values(measure)]
    if not (tails.carried.any() or counts.undefined.any() or infinite.any()):
        return None
    return _pack_fields([*tails, whole, counts.undefined, counts.empty, infinite])


def _pack_fields(fields: Iterable[np.ndarray]) -> str:
    return _pack(np.stack(list(fields), axis=-1).astype("<f8").tobytes())


def _pack(content: bytes) -> str:
    return "base64," + base64.b64encode(gzip.compress(content, 5, mtime=0)).decode()
