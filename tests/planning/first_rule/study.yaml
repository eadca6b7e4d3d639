seed: 3
replications: {measure: model_error, mcse: 0.02, maximum: 2000}
scenarios:
  - {n: 40, p: 4, sparsity: 2, snr: [1, 2]}
methods: [ols]
