study: interpolation
s: [0.3, 0.7]
alpha: [1, 2, 2/s]
N: [16, 32, 64, 128, 256, 512]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
