study: cond
s: [0.6, 0.9]
alpha: [1, 1.5, 3, 5]
N: [16, 32, 64, 128, 256, 512]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: [cond, lambda_min]
out: .
