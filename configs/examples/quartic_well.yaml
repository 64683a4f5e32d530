# The density of a Cauchy flight in the well x^4/4. It tends to 1/(pi*(1 - x^2 + x^4)).
#   fracfem evolve --config configs/examples/quartic_well.yaml
study: evolve
s: 0.5
interval: [-inf, inf]
f: 3*x^2*u + x^3*u_x  # (x^3 u)_x
initial: exp(-x^2)/sqrt(pi)
times: [0, 0.25, 0.5, 1, 2, 4]
tol: 1e-4
at: 0
