"""Where 0.1.0 had this."""

from simstudy.fitting.tuning.path import best_path as best_path
