# S against the finite-difference form, and against the Toeplitz form on a uniform mesh.
#   fracfem reproduce --config configs/forms.yaml
study: forms
s: [0.1, 0.3, 0.5, 0.75, 1, 1.25, 1.45]
alpha: 2/s
beta: 2
N: 48
