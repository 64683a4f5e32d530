# Figure 1(c): for s < 1/2, cond grows the faster the smaller s is.
#   fracfem cond --config configs/fig1c.yaml
study: cond
s: [0.1, 0.15, 0.2, 0.25, 0.3, 0.4]
alpha: 2/s
N: 16..512
show: cond
