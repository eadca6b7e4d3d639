# The nested 10-fold comparison of Kipruto and Sauerbrei, "Exhuming nonnegative garrote from oblivion":
# their Web Tables 2, 4 and 5 and the AUCs of Table 5. The folds differ from theirs, which are not known.
#
# gse2034 is downloaded on first use. If it cannot be had, the other two data sets still run and the same
# command fills it in later. Its 22,283 covariates rule out least squares, AIC, BIC and best subset, which
# are recorded as not applicable.
name: real_data
aim: How do the garrote and its rivals compare in model size and held-out error on three real data sets?
seed: 2022
replications: 10                  # one repeat, as in the paper; `--replications 100` makes it ten

scenarios:
  - source: resample
    dataset: [prostate, bodyfat, gse2034]
    scheme: cv

methods:
  - ols
  - {method: ridge, rule: [opt, 1se]}
  - {method: lasso, rule: [opt, 1se]}
  - {method: relaxed_lasso, rule: [opt, 1se]}
  - {method: nng, initial: [ols, ridge, lasso], rule: [opt, 1se]}
  - {method: nng, initial: ols, rule: [aic, bic]}
  - {method: adaptive_lasso, initial: [ols, ridge, lasso], rule: [opt, 1se]}
  - {method: best_subset, rule: [opt, bic], shrinkage: [none, parameterwise]}
