# The paper's laws for 1/2 <= s <= 1 with gradings other than 2/s.
#   fracfem cond --config configs/other_alpha.yaml
study: cond
s: [0.6, 0.9]
alpha: [1, 1.5, 3, 5]
N: 16..512
show: [cond, lambda_min]
