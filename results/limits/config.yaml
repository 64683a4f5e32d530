study: limits
s: [0.01, 0.0001, 0.000001, 1e-8, 1e-10]
alpha: 3
beta: 2
N: 32
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
