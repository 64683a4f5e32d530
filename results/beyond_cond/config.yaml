study: cond
s: [1.1, 1.25, 1.4]
alpha: [1, 2/s, 3]
N: [16, 32, 64, 128, 256, 512]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: [cond, lambda_min]
out: .
