# The Cauchy oscillator. Its eigenvalues are minus the zeros of Ai' and Ai.
#   fracfem eig --config configs/examples/oscillator.yaml
study: eig
s: 0.5
potential: x^2
interval: [-inf, inf]
k: 4
tol: 1e-6
