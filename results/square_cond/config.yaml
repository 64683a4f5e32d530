study: cond
s: [0.25, 0.75]
alpha: [2, 2/s]
N: [10, 20, 40]
precision: double
mesh: beta
domain: square
f: 1
potential: 0
solver: auto
out: .
