"""Methods side by side on one data set: `simstudy fit` and `analyse`."""
