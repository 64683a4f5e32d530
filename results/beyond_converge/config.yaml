study: converge
s: [1.1, 1.25, 1.4]
alpha: [1, 3]
N: [16, 32, 64, 128, 256, 512, 1024, 2048]
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: [nodal, energy]
out: .
