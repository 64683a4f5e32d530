# Figure 2(a): gradings below, at and above 2/s give the rate min(2, alpha s).
#   fracfem converge --config configs/fig2a.yaml
study: converge
s: 0.3
alpha: [1, 2, 4, 2/s, 8]
N: 16..512
show: max
