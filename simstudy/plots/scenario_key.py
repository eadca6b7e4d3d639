"""The key beneath a figure that has every scenario along its x axis: a band for each factor."""

from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from simstudy.plots.factors import Factors
from simstudy.plots.text import LINE, SMALL, most_lines, widest, wrap

_PAGE_WIDTH = 5.8
_WIDEST = 14.0


class ScenarioKey:
    """The scenarios in nested order, and the bands that give their factors. Lengths are in inches."""

    def __init__(self, factors: Factors, label_width: float) -> None:
        self.factors, self.label_width = factors, label_width
        self.scenarios = scenarios = factors.ordered(list(factors.table))
        roomy = np.clip(widest(scenarios.to_numpy().ravel()) + 0.1, 0.5, 1.2) * len(scenarios)
        self.width = float(np.clip(0.04 * len(scenarios), np.clip(roomy, 1.5, _PAGE_WIDTH), _WIDEST))
        self.height = max(0.01, sum(self._band_height(name) for name in self.scenarios))

    def wide(self, table: pd.DataFrame, column: str, procedures: pd.Index) -> np.ndarray:
        """One column of a summary by scenario, as an array by procedure and place in the key."""
        pivoted = table.pivot(index="procedure", columns="scenario", values=column)
        return pivoted.loc[procedures, self.scenarios.index].to_numpy(dtype=float)

    def block_edges(self) -> list[float]:
        """Where the scenarios pass from one large block to the next."""
        edges: list[float] = []
        for name in self.scenarios.columns[:-1]:
            finer = sorted({*edges, *(start - 0.5 for _, start, _ in self._runs(name)[1:])})
            if len(finer) > 20:
                break
            edges = finer
        return edges

    def draw(self, axes: Axes) -> None:
        """Draw the bands. The factor that changes fastest goes on top, next to the results."""
        names = list(reversed(self.scenarios.columns))
        labels = [self._label(name) for name in names]
        edges = np.cumsum([0, *map(self._band_height, names)])
        for name, top, bottom in zip(names, edges[:-1], edges[1:], strict=True):
            self._draw_band(axes, name, top + 0.01, bottom - 0.01)
        axes.set(xlim=(-0.5, len(self.scenarios) - 0.5), ylim=(self.height, 0), xticks=[])
        axes.set_yticks((edges[:-1] + edges[1:]) / 2, labels, linespacing=1.0)
        axes.tick_params(length=0, pad=4)
        axes.spines[:].set_visible(False)

    def _draw_band(self, axes: Axes, name: str, top: float, bottom: float) -> None:
        runs, levels, texts = self._runs(name), self._levels(name), self._inscriptions(name)
        greys = np.linspace(0.93, 0.76 if texts else 0.3, len(levels))
        boxes = [[(a - 0.5, top), (b - 0.5, top), (b - 0.5, bottom), (a - 0.5, bottom)] for _, a, b in runs]
        shades = [str(greys[levels.index(level)]) if level else "white" for level, _, _ in runs]
        axes.add_collection(
            PolyCollection(boxes, facecolors=shades, edgecolors="white", linewidths=0.8 * bool(texts))
        )
        for (_, start, end), text in zip(runs, texts, strict=False):
            middle = (start + end - 1) / 2, (top + bottom) / 2
            axes.text(*middle, text, ha="center", va="center", size=SMALL, linespacing=1.0)

    def _label(self, name: str) -> str:
        """A band too narrow to be written on has its levels listed in its label."""
        levels = "" if self._inscriptions(name) else f", light to dark: {', '.join(self._levels(name))}"
        return wrap(name + levels, self.label_width, most=8, breaks=(": ", ", ", " "))

    def _levels(self, name: str) -> list[str]:
        return [level for level in self.factors.levels(name) if level]

    def _inscriptions(self, name: str) -> list[str]:
        """What is written on each stretch of a band; nothing at all unless every word fits."""
        texts = []
        for level, start, end in self._runs(name):
            room = (end - start) * self.width / len(self.scenarios) - 0.02
            if widest(level.split()) > room:
                return []
            texts.append(wrap(level, room, breaks=(" ",)))
        return texts

    def _band_height(self, name: str) -> float:
        return 0.05 + 0.88 * LINE * most_lines([self._label(name), *self._inscriptions(name)])

    def _runs(self, name: str) -> list[tuple[str, int, int]]:
        """Each stretch of one level: the level, its first place and the place after its last."""
        stretches = [(level, len(list(run))) for level, run in groupby(self.scenarios[name])]
        ends = np.cumsum([length for _, length in stretches])
        return [(level, end - length, end) for (level, length), end in zip(stretches, ends, strict=True)]
