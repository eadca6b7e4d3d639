# Every kind of plugin in one study. It needs R with the package glmnet.
name: rivals
aim: Do heavy-tailed errors change how the garrote compares with rivals from R and scikit-learn?
seed: 1
replications: 50
plugins: [cv_glmnet.R, heavy_tails.py, wrong_signs.py]

scenarios:
  - n: 50
    p: 15
    correlation: ar1
    rho: 0.8
    beta: spaced
    sparsity: 5
    snr: 0.5
    mechanism: [standard, {name: heavy_tails, df: 3}]

methods:
  - {method: nng, label: Garrote}
  - {method: cv_glmnet, label: cv.glmnet}
  - {method: sklearn, estimator: sklearn.linear_model.OrthogonalMatchingPursuitCV, label: OMP}
