# A check against a published study: part of the simulation of Kipruto and Sauerbrei (2024), whose code is at
# github.com/EdwinKipruto/shrinkage. kipruto2024_shrinkage.yaml draws the data as they do, and has more methods.
name: kipruto2024
aim: Do we get the model sizes and test errors that Kipruto and Sauerbrei (2024) report?
seed: 2024
replications: 2000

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

methods:
  - lasso
  - {method: best_subset, min_size: 1, label: best_subset}   # their search has no empty model
