# Values on rectangles, the L-shape and the cube that other methods give.
#   fracfem reproduce --config configs/box_values.yaml
study: box_values
s: [0.25, 0.5, 0.75, 1]
N: 32
