study: converge
s: 0.3
alpha: [1, 2, 4, 2/s, 8]
N: [16, 32, 64, 128, 256, 512]
precision: 50
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: max
out: .
