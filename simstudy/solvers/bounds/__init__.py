"""Upper bounds on what one more variable can add to a likelihood, which spare a search most fits."""
