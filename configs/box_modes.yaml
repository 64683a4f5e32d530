# The first six eigenvalues of the square and the L-shape. `make modes` runs it, in a few minutes.
#   fracfem reproduce --config configs/box_modes.yaml
study: box_modes
s: [0.25, 0.5, 0.75, 1, 1.25]
k: 6
N: 256  # across the bounding box
