# Shrinkage of the full and of the selected model in Kipruto and Sauerbrei (2024), after their code at
# github.com/EdwinKipruto/shrinkage: the 36 scenarios of kipruto2024.yaml, and ten with 30 covariates.
# docs/published.md says how well the results agree.
name: kipruto2024_shrinkage
aim: Does shrinkage after estimation predict as well as ridge regression and the lasso?
seed: 2024
replications: 500                 # theirs are 2,000

correlations:
  C2: {kind: ar1, rho: 0.3}
  C3: {kind: ar1, rho: 0.8}

betas:
  A: [1.5, 0, 1, 0, 1, 0, 0.5, 0, 0.5, 0, 0.5, 0, -0.5]

scenarios:
  - &narrow
    n: [50, 100, 400]
    p: 15
    correlation: [C2, C3]
    beta: A
    snr: [0.12, 0.25, 1, 2, 4, 6]
    standardise: sample           # as they do, before the outcome is drawn
  - {<<: *narrow, n: 50, p: 30, snr: [0.12, 1, 2, 4, 6]}

methods:                          # their PWS is `parameterwise`, and NPWS `nonnegative`
  - {method: ols, shrinkage: [none, global, parameterwise, nonnegative]}
  - ridge
  - lasso
  - {method: best_subset, min_size: 1, shrinkage: [none, global, nonnegative]}   # they have no empty model
