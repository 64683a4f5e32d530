# The mean time that a Cauchy process with the drift -b takes to leave (-1, 1).
#   fracfem solve --config configs/examples/drift.yaml
study: solve
s: 0.5
params:
  b: 1
  a: 1/2 + atan(b)/pi  # the exponent at the left end
f: 1 - b*u_x
exact: (1 + x)^a * (1 - x)^(1 - a) / sqrt(1 + b^2)
tol: 1e-5
at: 0
