# A first study: `simstudy run quickstart`, then open runs/quickstart/report.html.
# Copy this file to start your own; docs/design.md lists every key.
name: quickstart
aim: Does the garrote select smaller models than its rivals at a similar prediction error?
seed: 2022
replications: 100

betas:                            # true coefficients, padded with zeros up to p
  A: [1.5, 0, 1, 0, 1, 0, 0.5, 0, 0.5, 0, 0.5, 0, -0.5]

scenarios:
  # Simulated data. A list is a factor, and a block is the full factorial: 2 x 2 x 2 scenarios.
  - n: [100, 400]
    p: 15
    correlation: ar1              # neighbouring covariates correlate by rho
    rho: [0.3, 0.8]
    beta: A
    snr: [0.5, 2]                 # the variance of the signal over that of the noise

  # Real data. Scaling and tuning happen inside each training split.
  - source: resample
    dataset: [prostate, bodyfat]
    scheme: cv                    # one replication is one split, so 100 are ten repeats of 10-fold CV

methods:                          # `simstudy methods` lists them, with their options
  - {method: ols, label: Least squares}
  - {method: nng, initial: [ols, ridge, lasso], label: "Garrote ({initial})"}
  - {method: lasso, rule: [opt, 1se], label: "Lasso ({rule})"}
  - {method: adaptive_lasso, initial: ridge, label: Adaptive lasso}
  - {method: relaxed_lasso, label: Relaxed lasso}
  - {method: best_subset, rule: bic, label: Best subset (BIC)}
