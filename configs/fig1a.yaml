# Figure 1(a): for 1/2 <= s <= 1, cond grows like N^(alpha (2s - 1) + 1).
#   fracfem cond --config configs/fig1a.yaml
study: cond
s: [0.5, 0.6, 0.7, 0.8, 0.9, 1]
alpha: 2/s
N: 16..512
show: cond
