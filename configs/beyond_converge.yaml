# Convergence for 1 < s < 3/2, which the paper leaves open.
#   fracfem converge --config configs/beyond_converge.yaml
study: converge
s: [1.1, 1.25, 1.4]
alpha: [1, 3]
N: 16..2048
show: [nodal, energy]
