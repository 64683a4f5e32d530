# S against the mass matrix, the Laplacian's matrix and S(1/2), near s = 0, 1 and 1/2.
# In this study s is the distance from those points.
#   fracfem reproduce --config configs/limits.yaml
study: limits
s: [1e-2, 1e-4, 1e-6, 1e-8, 1e-10]
alpha: 3
beta: 2
N: 32
