# cond beside the cond of the diagonally scaled matrix.
#   fracfem cond --config configs/scaling.yaml
study: cond
s: [0.1, 0.2, 0.3, 0.75, 1.25]
alpha: 2/s
N: 16..512
show: [cond, scaled]
