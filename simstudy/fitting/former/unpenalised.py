"""Where 0.1.0 had these."""

from simstudy.fitting.estimates.unpenalised import intercept_for as intercept_for
from simstudy.fitting.estimates.unpenalised import regress as regress
from simstudy.fitting.estimates.unpenalised import unpenalised_in_folds as unpenalised_in_folds
