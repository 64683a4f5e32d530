study: rounding
s: [0.1, 0.3, 0.75]
alpha: 2/s
N: [4, 8, 16, 32, 64, 128, 256]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
