"""Where 0.1.0 had this."""

from simstudy.fitting.penalised.sandwich import garrote_se as garrote_se
