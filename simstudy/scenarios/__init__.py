"""A scenario, and the replications drawn from it."""
