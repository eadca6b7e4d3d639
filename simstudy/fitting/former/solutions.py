"""Where 0.1.0 had this."""

from simstudy.fitting.estimates.solutions import warn_about as warn_about
