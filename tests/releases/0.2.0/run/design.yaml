# Registered and run by simstudy 0.2.0. Every later release must open, replay and extend it.
name: study
seed: 11
replications: 2
plugins: [rivals.py]
scenarios:
  - {family: [gaussian, binomial, cox], n: 120, p: 5, correlation: ar1, rho: 0.4, sparsity: 2, snr: 0.4}
  - {n: 50, p: 5, sparsity: 2, snr: 2, mechanism: {name: heavy_tails, df: 5}, force: [2]}
  - {source: resample, dataset: {file: patients.csv, outcome: score}, scheme: bootstrap}
methods:
  - method: [ols, oracle, firth, ridge, elastic_net, relaxed_lasso, scad, mcp, stepwise, univariable, screen]
  - {method: lasso, rule: 1se, label: Lasso (1SE)}
  - {method: nng, se: sandwich}
  - {method: nng, initial: ridge, grouped: true}
  - {method: adaptive_lasso, gamma: 1}
  - {method: [best_subset, local_subset], rule: bic, max_size: 3}
  - {method: [backward, forward], alpha: 0.157}
  - {method: stability_selection, subsamples: 20}
  - {method: sklearn, estimator: sklearn.linear_model.Ridge}
