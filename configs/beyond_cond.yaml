# Conditioning for 1 < s < 3/2, which the paper leaves open.
#   fracfem cond --config configs/beyond_cond.yaml
study: cond
s: [1.1, 1.25, 1.4]
alpha: [1, 2/s, 3]
N: 16..512
show: [cond, lambda_min]
