"""What was observed in the held-out rows, against what was predicted for them."""

import numpy as np
import pandas as pd

from simstudy.one_dataset.figures import titled_panels
from simstudy.one_dataset.result import Results
from simstudy.plots.style import MUTED, PALETTE, StyledFigure, house_style
from simstudy.plots.text import SMALL


@house_style()
def calibration_figure(analysis: Results, labels: list[str]) -> StyledFigure:
    """A panel for each of these procedures, on the scale that all procedures share."""
    nested = analysis.nested_cv
    assert nested
    canvas = titled_panels([analysis._names[label] for label in labels])
    shown = pd.concat(nested.calibration.values()).drop(columns="rows").to_numpy()
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.04 * (high - low) or 0.5
    limits = low - margin, high + margin
    for axes, label in zip(canvas.axes, labels, strict=True):
        groups = nested.calibration[label]
        axes.plot(limits, limits, color=MUTED, linewidth=0.6, linestyle="--")
        axes.vlines(groups.predicted, groups.lower, groups.upper, color=PALETTE[1], linewidth=0.7, alpha=0.6)
        axes.plot(groups.predicted, groups.observed, "o", color=PALETTE[1], markersize=3)
        axes.set(xlim=limits, ylim=limits)
        if (slope := nested.summary.loc[label, "calibration_slope"])["count"]:
            text = f"Slope {slope['mean']:z,.2f} (SE {slope['sampling_se']:,.2f})"
            axes.text(0.98, 0.03, text, transform=axes.transAxes, ha="right", size=SMALL, color=MUTED)
    what = "mean" if analysis._family.least_squares else "risk"
    caption = (
        "Held-out rows, in groups of about equal size by their prediction, with 95% intervals. Points on the "
        "dashed line are well calibrated; a flatter trend means that the predictions are too extreme."
    )
    if nested.at is not None:
        what += f" by time {nested.at:g}"
        caption += (
            " The observed risks are Kaplan and Meier's, and a group that was not followed so long has none."
            f" The option {'--at' if analysis._command_line else 'at='} sets the time."
        )
    canvas.arrange(x_label=f"Predicted {what}", y_label=f"Observed {what}")
    return canvas.finish([caption], footnote=False)
