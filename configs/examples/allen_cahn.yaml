# Allen-Cahn on the square: two phases form, and their fronts straighten.
#   fracfem evolve --config configs/examples/allen_cahn.yaml
study: evolve
domain: square
s: 0.75
N: 48
alpha: 1.5
f: 60*(u - u^3)
initial: 0.1*sin(4*x + 1)*cos(3*y - x)
until: 0.4
times: [0, 0.05, 0.1, 0.2, 0.4]
tol: 1e-3
