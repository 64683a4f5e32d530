# The FEM error beside the error of the exact solution's interpolant.
#   fracfem reproduce --config configs/interpolation.yaml
study: interpolation
s: [0.3, 0.7]
alpha: [1, 2, 2/s]
N: 16..512
