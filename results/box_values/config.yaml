study: box_values
s: [0.25, 0.5, 0.75, 1]
alpha: 2/s
N: 32
precision: double
mesh: beta
interval: [-1, 1]
f: 1
potential: 0
solver: auto
out: .
