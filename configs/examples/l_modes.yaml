# The first modes of the L-shape, at s = 1/2 and for the usual Laplacian.
#   fracfem eig --config configs/examples/l_modes.yaml
study: eig
domain: L
s: [0.5, 1]
N: 32
k: 5
