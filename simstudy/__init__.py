"""Neutral comparison studies of variable selection methods.

`run` runs a study, and the modules `summary` and `plots` show its results. `analyse` compares methods on one
data set, and `NonnegativeGarrote` and `SelectionRegressor` fit one in scikit-learn's way. The decorators
`method`, `measure` and `mechanism` add code of your own.
"""

import lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so that `simstudy --help` imports nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
