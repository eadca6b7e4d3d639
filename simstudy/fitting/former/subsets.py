"""Where 0.1.0 had this."""

from simstudy.fitting.searches.sequences import subset_path as subset_path
