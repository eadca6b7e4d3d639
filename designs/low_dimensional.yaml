# The neutral comparison for p = 15; docs/findings.md reports it. The correlations and coefficients follow the
# code of Kipruto and Sauerbrei (2024). The grid is ours: 3 x 4 x 4 x 3 = 144 scenarios.
name: low_dimensional
aim: >-
  With 15 covariates, does the garrote select smaller models than the lasso at a similar prediction error?
  Do ridge initial estimates help under collinearity? Does it differ from the adaptive lasso?
  What does the 1SE rule cost?
seed: 20221
replications: 2000

correlations:
  C1:
    pairs:
      - [1, 6, 0.5]
      - [3, 12, 0.5]
      - [4, 9, 0.5]
      - [7, 14, 0.5]
      - [5, 7, 0.3]
      - [6, 11, 0.7]
      - [8, 10, 0.7]
      - [5, 13, -0.7]
  C2: {kind: ar1, rho: 0.3}
  C3: {kind: ar1, rho: 0.8}
  bodyfat: {dataset: bodyfat}     # 13 highly collinear covariates; the last two columns are independent

betas:
  A: [1.5, 0, 1, 0, 1, 0, 0.5, 0, 0.5, 0, 0.5, 0, -0.5]
  B: [1.5, 0, 0.5, 0, 0.5, 0, 0.25, 0, 0.25, 0, 0.25, 0, -0.25]
  C: [1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1, 0, 1]
  D: [1, 1, 1, 1, 1, 1, 1]

scenarios:
  - n: [50, 100, 400]
    p: 15
    correlation: [C1, C2, C3, bodyfat]
    beta: [A, B, C, D]
    snr: [0.25, 1, 4]

methods:
  - ols
  - {method: ridge, rule: [opt, 1se]}
  - {method: lasso, rule: [opt, 1se]}
  - {method: relaxed_lasso, rule: [opt, 1se]}
  - {method: nng, initial: [ols, ridge, lasso], rule: [opt, 1se]}
  - {method: adaptive_lasso, initial: [ols, ridge, lasso], rule: [opt, 1se]}
  - {method: nng, initial: ols, rule: [aic, bic]}
  - {method: best_subset, rule: [opt, bic], shrinkage: [none, parameterwise]}
