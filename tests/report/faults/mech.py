from simstudy import mechanism


@mechanism("measurement_error")
def measurement_error(rng, scenario, sd: float = 1.0):
    """Covariates are observed with error."""
    X = scenario.covariates(rng)
    return X + sd * rng.standard_normal(X.shape), scenario.outcome(rng, X)
