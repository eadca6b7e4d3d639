# The simulation of Hastie, Tibshirani and Tibshirani (2017; arXiv 1707.08692), after their code at
# github.com/ryantibs/best-subset: 4 shapes x 3 correlations x 4 betas x 10 snr = 480 scenarios.
# They fit no intercept, and every method here does. docs/published.md says how well the results agree.
name: hastie2017
aim: How do best subset, forward selection, the lasso and the relaxed lasso compare as the signal grows?
seed: 2017
replications: 20                  # twice theirs

scenarios:
  - &low
    n: 100
    p: 10
    sparsity: 5
    validation_size: 100          # every method is tuned on as many rows again
    correlation: ar1
    rho: [0, 0.35, 0.7]
    beta: [spaced, first, linear, tapering]     # their types 1, 2, 3 and 5
    snr: [0.05, 0.08511, 0.14488, 0.24662, 0.41981, 0.71461, 1.21644, 2.07067, 3.52477, 6]
  - {<<: *low, n: 500, p: 100, sparsity: 5, validation_size: 500}
  - {<<: *low, n: 50, p: 1000, sparsity: 5, validation_size: 50}
  - {<<: *low, n: 100, p: 1000, sparsity: 10, validation_size: 100}

methods:
  - {method: lasso, rule: validation}
  - {method: relaxed_lasso, rule: validation, phis: 10}
  - {method: forward, rule: validation, max_size: 50}
  # In place of their best subset, which was Gurobi's best model after three minutes for each size.
  - {method: local_subset, rule: validation, max_size: 50}
