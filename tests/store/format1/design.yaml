name: format1
aim: A stored run that every later release must still open.
seed: 1
replications: 3
plugins: [plugins.py]
scenarios:
  - {n: 30, p: 4, beta: first, sparsity: 2, snr: 2}
  - {family: binomial, n: 30, p: 40, beta: first, sparsity: 2, snr: 2, replications: 2}
methods: [ols, lasso, moody]
measures: [intercept]
