# The fractional heat equation, whose kernel at s = 1/2 is Cauchy's density.
#   fracfem evolve --config configs/examples/heat.yaml
study: evolve
s: 0.5
interval: [-2, 2]
N: 256
initial: 1/(1 + x^2)
exterior: (1 + t)/((1 + t)^2 + x^2)  # the solution on the whole line
exact: (1 + t)/((1 + t)^2 + x^2)
until: 1
tol: 1e-4
at: 0
