# Is multiple precision necessary? The error of Theorem 1 taken literally, in float64 and in
# 34 digits, beside that of fracfem's entries in float64.
#   fracfem reproduce --config configs/rounding.yaml
study: rounding
s: [0.1, 0.3, 0.75]
alpha: 2/s
N: 4..256
