"""The model that a simulation draws from: its coefficients and correlations."""
