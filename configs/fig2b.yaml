# Figure 2(b): alpha = 2/s gives the rate 2 for s < 1/2.
#   fracfem converge --config configs/fig2b.yaml
study: converge
s: [0.1, 0.2, 0.3, 0.4]
alpha: 2/s
N: 16..512
show: max
