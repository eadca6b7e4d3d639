# The scenarios with independent covariates of Wang, Mukherjee, Richardson and Hill (2020), after their code at
# github.com/fw307/high_dimensional_regression_comparison: 3 n x 4 p x 3 sparsities x 4 snr = 144.
# docs/published.md says how well the results agree.
name: wang2020
aim: Which penalised regression predicts and selects best when there are far more covariates than rows?
seed: 2020
replications: 10                  # theirs are 64

scenarios:
  - n: [100, 200, 300]
    p: [500, 1000, 2000, 4000]
    beta: first
    sparsity: [10, 20, 40]
    effect: 3
    snr: [0.25, 1, 4, 16]         # their SNR, 0.5 to 4, is a ratio of SDs: the root of ours
    standardise: sample           # as they do, before the outcome is drawn
    folds: 5

methods:
  - lasso
  - {method: elastic_net, l1_ratio: [0.6, 0.3]}     # their lenet and henet
  - ridge
  - scad
  - {method: adaptive_lasso, initial: ridge, gamma: 1}
