# The garrote in other people's simulations: the 480 scenarios of hastie2017.yaml and the 144 of wang2020.yaml.
# All are tuned by cross-validation, since only then can an initial estimate leak. docs/findings.md reports it.
name: garrote_elsewhere
aim: >-
  In designs that its proponents did not choose, does the garrote select smaller models than the lasso at a
  similar reducible error? Does it differ from the adaptive lasso, SCAD and MCP? Which initial estimate is better,
  and must it be refitted in each fold?
seed: 20261
replications: 8

scenarios:
  - &hastie
    n: 100
    p: 10
    sparsity: 5
    correlation: ar1
    rho: [0, 0.35, 0.7]
    beta: [spaced, first, linear, tapering]
    snr: [0.05, 0.08511, 0.14488, 0.24662, 0.41981, 0.71461, 1.21644, 2.07067, 3.52477, 6]
  - {<<: *hastie, n: 500, p: 100, sparsity: 5}
  - {<<: *hastie, n: 50, p: 1000, sparsity: 5}
  - {<<: *hastie, n: 100, p: 1000, sparsity: 10}
  - n: [100, 200, 300]            # Wang's
    p: [500, 1000, 2000, 4000]
    beta: first
    sparsity: [10, 20, 40]
    effect: 3
    snr: [0.25, 1, 4, 16]
    standardise: sample
    folds: 5

methods:
  - lasso
  - relaxed_lasso
  - {method: nng, initial: [ridge, lasso], refit_initial: [false, true]}
  - {method: adaptive_lasso, initial: lasso, refit_initial: true}
  - scad
  - mcp
