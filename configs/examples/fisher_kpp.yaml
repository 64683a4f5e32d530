# A population that spreads by jumps. Its front moves exponentially fast.
#   fracfem evolve --config configs/examples/fisher_kpp.yaml
study: evolve
s: 0.75
interval: [-inf, inf]
f: u*(1 - u)
initial: exp(-x^2)
until: 10
tol: 1e-4
at: 50
