"""Where 0.1.0 had this."""

from simstudy.fitting.penalised.lasso import relaxed_path as relaxed_path
