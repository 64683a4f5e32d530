# The mean time that a Cauchy process from x takes to leave (-1, 1). It is sqrt(1 - x^2).
#   fracfem solve --config configs/examples/exit_time.yaml
study: solve
s: 0.5
f: 1
tol: 1e-5  # the mesh is chosen to meet this
at: 0.6
