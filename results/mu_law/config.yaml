study: local_slopes
s: [0.1, 0.25, 0.4]
alpha: [2, 4, 2/s, 12]
N: [64, 128, 256, 512, 1024, 2048, 4096]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
