"""Before a study runs: its cost, its number of replications and its registered protocol."""
