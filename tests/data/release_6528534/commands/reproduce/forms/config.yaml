study: forms
s: [0.1, 0.3, 0.5, 0.75, 1, 1.25, 1.45]
alpha: 2/s
beta: 2
N: 48
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
