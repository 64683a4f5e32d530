study: box_modes
s: [0.25, 0.5, 0.75, 1, 1.25]
alpha: 2/s
N: 256
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
k: 6
out: .
