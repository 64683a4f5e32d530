study: cond
s: [0.5, 0.6, 0.7, 0.8, 0.9, 1]
alpha: 2/s
N: [16, 32, 64, 128, 256, 512]
precision: 50
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: lambda_min
out: .
