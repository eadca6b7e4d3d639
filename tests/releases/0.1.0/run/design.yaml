# Registered and run by simstudy 0.1.0. Every later release must open, replay and extend it.
name: study
seed: 7
replications: 2
scenarios:
  - {family: [gaussian, binomial], n: 60, p: 6, correlation: ar1, rho: 0.5, sparsity: 3, snr: 2}
  - {n: 30, p: 140, sparsity: 3, snr: 4}
  - {source: plasmode, dataset: prostate, family: [gaussian, binomial], n: 70, sparsity: 3, snr: 1}
  - {source: resample, dataset: prostate, scheme: bootstrap}
methods:
  - method: [ols, oracle, ridge, elastic_net, relaxed_lasso]
  - {method: lasso, rule: [1se, bic]}
  - {method: nng, initial: [ols, ridge, univariate], se: sandwich}
  - {method: nng, initial: lasso, refit_initial: true}
  - {method: adaptive_lasso, initial: ridge}
  - {method: [best_subset, backward, forward], rule: [opt, aic]}
  - {method: best_subset, shrinkage: [global, parameterwise]}
  - {method: sklearn, estimator: sklearn.linear_model.Ridge}
