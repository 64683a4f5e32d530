# The ground state of the Benjamin-Ono equation, 2/(1 + x^2).
#   fracfem solve --config configs/examples/benjamin_ono.yaml
study: solve
s: 0.5
interval: [-5, 5]
potential: 1
f: u^2
exterior: 2/(1 + x^2)
initial: 2*exp(-x^2/2)  # a rough guess for Newton's method
tol: 1e-5
at: 0
