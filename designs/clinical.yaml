# A prognostic study of the usual kind: twelve candidates of mixed types, and 2.5 to 25 events for each.
# With a continuous outcome every row counts as an event. docs/findings.md reports it.
name: clinical
aim: >-
  With mixed covariates and few to many events per variable, does the garrote predict and select better than
  backward elimination, the full model and the penalised rivals? Is that so in all three families? How often does
  each select something when nothing matters?
seed: 20262
replications: 200

marginals:                        # an age, a sex, a laboratory value, a rare finding and a stage, in turn
  mixed: [norm, {binary: 0.5}, {lognorm: {s: 0.6}}, {binary: 0.15}, {ordinal: [0.4, 0.3, 0.2, 0.1]}]

betas:
  few: [1, 0, 0, 1, 0, 0, 0, 1]
  graded: [1, 0.8, 0, 0.6, 0.5, 0, 0.4, 0.3, 0, 0.2, 0.1]

scenarios:
  - &continuous
    family: gaussian
    n: [30, 60, 120, 300]
    p: 12
    marginal: mixed
    correlation: ar1
    rho: [0.2, 0.7]
    beta: [few, graded]
    snr: [0.25, 1]
  - {<<: *continuous, family: [binomial, cox], n: [100, 200, 400, 1000], prevalence: 0.3, censoring: 0.7}
  - family: gaussian              # no signal
    n: [30, 60, 120, 300]
    p: 12
    marginal: mixed
    correlation: ar1
    rho: 0.2
    sparsity: 0
    sigma: 1
  - family: [binomial, cox]
    n: [100, 200, 400, 1000]
    p: 12
    marginal: mixed
    correlation: ar1
    rho: 0.2
    sparsity: 0
    prevalence: 0.3
    censoring: 0.7

methods:
  - ols
  - ridge
  - lasso
  - {method: nng, initial: [ols, ridge]}
  - {method: nng, initial: ridge, rule: bic}
  - {method: adaptive_lasso, initial: ridge}
  - scad
  - mcp
  - {method: backward, alpha: 0.05}
  - {method: backward, rule: [aic, bic], stop: first}
  - {method: backward, alpha: 0.05, shrinkage: [global, parameterwise]}
  - {method: backward, rule: [aic, bic], stop: first, shrinkage: global}
  - {method: ols, shrinkage: global}
  - {method: [nng, adaptive_lasso], initial: ridge, refit_initial: true}
