# A starter study. Run it with `simstudy run design.yaml`, then open runs/starter/report.html.
name: starter                     # names the run's folder
aim: Does my method select smaller models than the lasso and the garrote at a similar prediction error?
seed: 1
replications: 100                 # raise it later: only the new replications are computed

plugins: [my_method.py]           # a design runs the code that it names

scenarios:                        # a list is a factor; this block is 2 x 2 scenarios
  - family: gaussian              # or binomial
    n: [50, 200]
    p: 15
    correlation: ar1
    rho: 0.5
    beta: spaced                  # ones, evenly spaced among zeros
    sparsity: 5                   # how many are not zero
    snr: [1, 4]                   # the variance of the signal over that of the noise

methods:                          # `simstudy methods` lists the others
  - {method: my_method, keep: [5, 10], label: "Mine (keep {keep})"}
  - {method: lasso, label: Lasso}
  - {method: nng, initial: ridge, label: Garrote}
