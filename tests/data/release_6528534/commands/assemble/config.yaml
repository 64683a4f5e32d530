study: assemble
s: 0.3
alpha: 2
beta: 3
N: 5
precision: 20
mesh: beta
interval: [0, 2]
f: 1
potential: x^2
solver: auto
format: csv
out: .
