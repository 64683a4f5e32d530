# Figure 1(b): for 1/2 <= s <= 1, the smallest eigenvalue falls like 1/N.
#   fracfem cond --config configs/fig1b.yaml
study: cond
s: [0.5, 0.6, 0.7, 0.8, 0.9, 1]
alpha: 2/s
N: 16..512
show: lambda_min
