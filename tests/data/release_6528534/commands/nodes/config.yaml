study: solve
s: 1/3
N: 6
precision: double
mesh: nodes.txt
interval: [0, 1]
f: sign(x - 0.3)
potential: 1 + x^2
solver: auto
out: .
