"""Before a study runs: its cost and its number of replications."""
