# Allen-Cahn on the square: two phases form, and one of them gains ground.
#   fracfem evolve --config configs/examples/allen_cahn.yaml
study: evolve
domain: square
s: 0.75
N: 80
alpha: 2
f: 25*(u - u^3)
initial: 0.1*sin(4*x + 1)*cos(3*y - x)
times: [0.1, 0.15, 0.2, 0.3, 0.5]
tol: 1e-3  # of the time steps
