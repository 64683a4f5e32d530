study: cond
s: [0.1, 0.15, 0.2, 0.25, 0.3, 0.4]
alpha: 2/s
N: [16, 32, 64, 128, 256, 512]
precision: 50
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: cond
out: .
