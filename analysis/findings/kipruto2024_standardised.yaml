# designs/kipruto2024.yaml, with the covariates standardised before the outcome is drawn.
name: kipruto2024_standardised
aim: Does the way that Kipruto and Sauerbrei (2024) draw their data explain the gap to their test errors?
seed: 2024
replications: 2000
plugins: [standardised.py]

correlations:
  C2: {kind: ar1, rho: 0.3}
  C3: {kind: ar1, rho: 0.8}

betas:
  A: [1.5, 0, 1, 0, 1, 0, 0.5, 0, 0.5, 0, 0.5, 0, -0.5]

scenarios:
  - n: [50, 100, 400]
    p: 15
    correlation: [C2, C3]
    beta: A
    snr: [0.12, 0.25, 1, 2, 4, 6]
    mechanism: standardised
    test_size: 2                  # the two measures compared need no test data

methods:
  - lasso
  - {method: best_subset, min_size: 1, label: best_subset}   # their search has no empty model
