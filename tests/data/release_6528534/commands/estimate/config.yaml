study: converge
s: 0.4
alpha: 2/s
N: [8, 16]
precision: double
mesh: beta
interval: [-1, 1]
f: exp(x)
potential: 0
solver: auto
out: .
