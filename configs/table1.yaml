# Table 1: mu(s), from the least-squares slope of log cond against log N.
#   fracfem cond --config configs/table1.yaml
study: table1
s: [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45]
alpha: 2/s
N: 16..512
