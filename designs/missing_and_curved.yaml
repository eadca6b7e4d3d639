# Two ways in which real data differ from the other studies: covariates have gaps, or the truth is not linear.
# The complete, linear scenarios are the yardstick for both. docs/findings.md reports it.
name: missing_and_curved
aim: >-
  When covariates have gaps, what do complete cases, mean imputation and multiple imputation cost the garrote,
  the lasso and backward elimination? When the truth is curved, how much error do these linear methods add, and
  which true covariates do they miss? Does their order change in either case?
seed: 20264
replications: 200

betas:
  graded: [1, 0.8, 0, 0.6, 0, 0.4]

terms:
  curved:                         # a bent effect, an interaction, and a U-shaped effect without any linear part
    - {of: 1, shape: square, size: 0.5}
    - {of: [2, 4], size: 0.5}
    - {of: 8, shape: square, size: 0.5}

scenarios:
  - &complete
    family: [gaussian, binomial]
    n: [150, 600]
    p: 10
    correlation: ar1
    rho: 0.5
    beta: graded
    snr: 1
  - {<<: *complete, missing: 0.2, missing_by: [chance, outcome]}   # in the first five columns
  - {<<: *complete, terms: curved}

methods:
  - {method: nng, initial: ridge, impute: [complete_cases, mean, multiple]}
  - {method: lasso, impute: [complete_cases, mean, multiple]}
  - {method: backward, alpha: 0.05, impute: [complete_cases, mean, multiple]}
  - {method: nng, initial: ridge, impute: multiple, pool: majority}
  - oracle
  - {method: sklearn, estimator: sklearn.ensemble.RandomForestRegressor, params: {min_samples_leaf: 5}, label: Random forest}
