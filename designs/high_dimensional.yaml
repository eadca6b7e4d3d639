# The neutral comparison for p = 1,000; docs/findings.md reports it. 2 x 2 x 2 x 2 = 16 scenarios.
name: high_dimensional
aim: >-
  With more covariates than rows, does the garrote select smaller models than the lasso at a similar prediction
  error? Do lasso initial estimates help? Does the leak from the initial estimate into cross-validation inflate
  its models?
seed: 20222
replications: 250

scenarios:
  - family: [gaussian, binomial]
    n: 200
    p: 1000
    correlation: ar1
    rho: [0.3, 0.8]
    beta: spaced
    sparsity: [5, 50]             # a sparse and a dense truth
    snr: [1, 4]

methods:
  - {method: [ridge, lasso, relaxed_lasso], rule: [opt, 1se]}
  - {method: [nng, adaptive_lasso], initial: [ridge, lasso], refit_initial: [false, true], rule: [opt, 1se]}
