"""How often the intervals from one resampled data set hold the population's value."""
