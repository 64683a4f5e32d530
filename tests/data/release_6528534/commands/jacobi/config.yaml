study: solve
s: 1.25
N: 6
precision: double
mesh: geometric
ratio: 2
interval: [-1, 1]
f: jacobi(2)
potential: 0
solver: hierarchical
out: .
