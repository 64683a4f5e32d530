study: converge
s: [0.4, 0.75]
alpha: [1, 2, 2/s]
N: [8, 16, 32]
precision: double
mesh: beta
domain: square
f: 1
potential: 0
solver: auto
show: [max, energy]
out: .
