# The scenarios at p = 100 and 1,000 of Hanke, Dijkstra, Foraita and Didelez (2024), after their code at
# github.com/bips-hb/bscomparison: 2 shapes x 9 structures x 10 snr = 180.
# docs/published.md says how well the results agree.
name: hanke2024
aim: If its size were chosen perfectly, would best subset find the true variables more often than its rivals?
seed: 2024
replications: 50                  # theirs are 100

betas:                            # ten ones, in columns 1, 11, ..., 91
  spread: [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0,
           1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0,
           1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]

scenarios:
  - &tall
    n: 1000
    p: 100
    correlation: [independent, ar1, block]
    rho: [0.35, 0.7]
    block_size: 10
    beta: [first, spread]
    sparsity: 10
    snr: [0.05, 0.09, 0.14, 0.25, 0.42, 0.71, 1.22, 2.07, 3.52, 6]
    exclude: [{correlation: independent, beta: spread}]     # the same as `first` there
  - {<<: *tall, n: 100, p: 1000}

methods:                          # each at the best F1 on its path, which no user could choose
  - {method: lasso, rule: oracle_f1}
  - {method: forward, rule: oracle_f1, max_size: 15}
  # In place of their best subset, which was Gurobi's best model after 300 s.
  - {method: local_subset, rule: oracle_f1, max_size: 15}
