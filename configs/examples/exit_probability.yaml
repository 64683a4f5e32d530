# The chance that a stable process from x leaves (-1, 1) to the right.
#   fracfem solve --config configs/examples/exit_probability.yaml
study: solve
s: 0.5
f: 0
exterior: x > 0  # 1 on the right, 0 on the left
tol: 1e-5
at: 0.5
