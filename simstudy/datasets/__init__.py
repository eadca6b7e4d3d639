"""Real data, ready to be fitted: the named data sets and users' tables."""
