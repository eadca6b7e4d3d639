"""Figures of one data set: paths, cross-validation curves, agreement and overlap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy.special import stdtrit

from simstudy.fitting.fit import Fit
from simstudy.fitting.tuning.path import Path
from simstudy.one_dataset.fitter import coefficients_of
from simstudy.plots.canvas import Canvas
from simstudy.plots.style import FONT_SIZE, INK, MUTED, PALETTE, RULE, StyledFigure, house_style
from simstudy.plots.text import SMALL, wrap

_WIDTH, _HEIGHT, _ACROSS = 2.25, 1.6, 3
_PAIRS_ACROSS = 4
_NAMED = PALETTE[:8]  # a longer legend would be wider than its panel
_MOST_LINES = 200
_MANY_POINTS = 1000


@house_style()
def path(fit: Fit, title: str, names: Sequence[str], rescale: np.ndarray) -> StyledFigure:
    """The coefficients along a fit's path. The variables that weigh most in the fit are named.

    `rescale` has the factors that take the path to the scale of its fit, from that of a completed sample.
    """
    canvas = titled_panels([title])
    (axes,) = canvas.axes
    whole, rows, x = _along_path(axes, fit)
    coef = whole.coef[rows] * rescale
    largest = np.abs(coef).max(axis=0)
    named = np.lexsort((-largest, -np.abs(coefficients_of(fit))))[: len(_NAMED)]
    largest[named] = 0
    others = np.argsort(-largest)[: min(_MOST_LINES, np.count_nonzero(largest))]
    style = "steps-mid" if "size" in whole.candidates else "default"
    axes.plot(x, coef[:, others], color=RULE, linewidth=0.5, drawstyle=style)
    for j, colour in zip(named, _NAMED, strict=False):
        axes.plot(x, coef[:, j], color=colour, drawstyle=style)
    canvas.arrange(y_label="Standardised coefficient")
    canvas.legend(
        [Line2D([], [], color=colour) for colour in _NAMED[: len(named)]], [names[j] for j in named]
    )
    caption = ["Models grow from left to right, and the dashed line marks the one chosen."]
    if len(others) < np.count_nonzero(largest):
        caption.append(f"The {_MOST_LINES} other variables with the largest coefficients are grey.")
    elif len(others):
        caption.append("Other variables are grey.")
    return canvas.finish(caption, footnote=False)


@house_style()
def cv_curve(fit: Fit, title: str, loss: str, *, has_leak: bool) -> StyledFigure:
    """The error that tuned a fit."""
    canvas = titled_panels([title])
    (axes,) = canvas.axes
    whole, rows, x = _along_path(axes, fit)
    error, se = whole.cv_error[rows], whole.cv_se[rows]
    axes.fill_between(x, error - se, error + se, color=PALETTE[1], alpha=0.18, linewidth=0)
    axes.plot(x, error, color=PALETTE[1])
    canvas.arrange(y_label=f"Cross-validated {loss}")
    leak = "The initial estimate has seen the held-out rows, so the curve tends to lie too low."
    return canvas.finish(["The band is one standard error each way.", leak * has_leak], footnote=False)


@house_style()
def agreement(fitted: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> StyledFigure:
    """One fit against the other, and their difference against their mean (Bland and Altman 1986)."""
    cells = [
        (2 * (k // _PAIRS_ACROSS) + half, k % _PAIRS_ACROSS) for k in range(len(pairs)) for half in (0, 1)
    ]
    canvas = Canvas([(0, 0), (0, 1)] if len(pairs) == 1 else cells, 1.5, 1.3)
    dots: dict[str, Any] = {
        "s": 4,
        "color": PALETTE[1],
        "alpha": 0.6,
        "linewidths": 0,
        "rasterized": len(fitted) > _MANY_POINTS,
    }
    for scatter, spread, (first, second) in zip(canvas.axes[::2], canvas.axes[1::2], pairs, strict=True):
        a, b = fitted[[first, second]].dropna().to_numpy().T
        scatter.scatter(b, a, **dots)
        scatter.axline((a.mean(), a.mean()), slope=1, color=MUTED, linewidth=0.6)
        scatter.set(xlabel=wrap(second, 1.6, FONT_SIZE), ylabel=wrap(first, 1.4, FONT_SIZE))

        difference = np.where(np.isclose(a, b, rtol=1e-12, atol=0), 0, a - b)
        mean, sd = difference.mean(), difference.std(ddof=1)
        margin = stdtrit(len(a) - 1, 0.975) * sd / np.sqrt(len(a))
        spread.scatter((a + b) / 2, difference, **dots)
        spread.axhspan(mean - margin, mean + margin, color=RULE, alpha=0.5, linewidth=0)
        for level in (mean - 2 * sd, mean, mean + 2 * sd):
            spread.update_datalim([(0, level)], updatex=False)  # so that the margin lies beyond the line
            spread.axhline(level, color=INK, linewidth=0.6, linestyle="--")
        spread.set(xlabel="Mean of the two", ylabel="Difference")
        spread.set_title(f"Limits {mean - 2 * sd:.3g}, {mean + 2 * sd:.3g}", size=SMALL, color=MUTED)
    canvas.arrange()
    caption = (
        "Fitted values, with the line of equality, and their Bland-Altman plot. Its dashed lines are the"
        " mean difference, whose 95% interval is shaded, and the limits of agreement, 2 SDs each way."
    )
    return canvas.finish([caption], footnote=False)


@house_style()
def overlap(shared: pd.DataFrame) -> StyledFigure:
    """How many variables each two procedures share, shaded by that number over the size of their union."""
    counts, k = shared.to_numpy(), len(shared)
    union = np.add.outer(np.diag(counts), np.diag(counts)) - counts
    jaccard = np.divide(counts, union, out=np.ones((k, k)), where=union > 0)
    canvas = Canvas([(0, 0)], 0.48 * k, 0.26 * k)
    (axes,) = canvas.axes
    below = np.tril(np.ones((k, k), bool))
    shades = axes.pcolormesh(
        np.where(below, jaccard, np.nan), cmap="Blues", vmin=0, vmax=1, edgecolors="white"
    )
    for i, j in zip(*np.nonzero(below), strict=True):
        colour = "white" if jaccard[i, j] > 0.6 else INK
        axes.text(j + 0.5, i + 0.5, f"{counts[i, j]:,}", ha="center", va="center", size=SMALL, color=colour)
    axes.set_yticks(
        np.arange(k) + 0.5, [f"{wrap(label, most=2)}  ({i + 1})" for i, label in enumerate(shared)]
    )
    axes.set_xticks(np.arange(k) + 0.5, [f"({i + 1})" for i in range(k)])
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    canvas.arrange()
    canvas.colour_bar(shades, "Shared, as a part of the union")
    caption = "The number of variables that both procedures select. The diagonal holds each model's size."
    return canvas.finish([caption], footnote=False)


def titled_panels(titles: list[str]) -> Canvas:
    canvas = Canvas([divmod(k, _ACROSS) for k in range(len(titles))], _WIDTH, _HEIGHT)
    for axes, title in zip(canvas.axes, titles, strict=True):
        axes.set_title(wrap(title, _WIDTH, FONT_SIZE), loc="left")
    return canvas


def _along_path(axes: Axes, fit: Fit) -> tuple[Path, np.ndarray, np.ndarray]:
    """Set up the x axis and mark the choice. Returns the path, its rows at the chosen phi, and their x."""
    path = fit.path
    assert path is not None
    name = "size" if "size" in path.candidates else "penalty"
    x = path.candidates[name]
    rows = (
        np.flatnonzero(path.candidates["phi"] == fit.tuning["phi"])
        if "phi" in path.candidates
        else np.arange(len(x))
    )
    if name == "penalty":
        axes.set_xscale("log")
        axes.set_xlim(x.max(), x.min())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    held = [f"{other} {fit.tuning[other]:g}" for other in ("phi", "gamma") if other in fit.tuning]
    axes.set_xlabel(", at ".join([name.capitalize(), *held]))
    axes.axvline(fit.tuning[name], color=MUTED, linewidth=0.7, linestyle="--")
    return path, rows, x[rows]
