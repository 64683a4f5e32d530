# Figure 2(c): alpha = 2/s gives the rate 2 for 1/2 <= s <= 1.
#   fracfem converge --config configs/fig2c.yaml
study: converge
s: [0.5, 0.6, 0.7, 0.8, 0.9, 1]
alpha: 2/s
N: 16..512
show: max
