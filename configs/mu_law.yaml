# Local slopes of cond against the law mu = max(0, 1 - 2s / ((alpha - 1)(1 - 2s))).
#   fracfem reproduce --config configs/mu_law.yaml
study: local_slopes
s: [0.1, 0.25, 0.4]
alpha: [2, 4, 2/s, 12]
N: 64..4096
