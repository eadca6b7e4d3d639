"""From a run to matplotlib figures, one function for each."""

from simstudy.plots.by_factor import lines
from simstudy.plots.by_procedure import distribution, forest
from simstudy.plots.by_scenario import nested_loop
from simstudy.plots.gaps import heatmap
from simstudy.plots.intervals import zip_plot
from simstudy.plots.selected import inclusion
from simstudy.plots.two_measures import tradeoff

__all__ = ["distribution", "forest", "heatmap", "inclusion", "lines", "nested_loop", "tradeoff", "zip_plot"]
