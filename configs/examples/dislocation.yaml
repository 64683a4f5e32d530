# A dislocation in the Peierls-Nabarro model, 2 atan(x)/pi.
#   fracfem solve --config configs/examples/dislocation.yaml
study: solve
s: 0.5
interval: [-5, 5]
f: sin(pi*u)/pi
exterior: 2*atan(x)/pi  # it tends to -1 on the left and to 1 on the right
initial: x/5
tol: 1e-5
at: 1
