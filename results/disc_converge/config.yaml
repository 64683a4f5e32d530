study: converge
s: [0.25, 0.75]
alpha: [1, 2, 3]
N: [4, 8, 16]
precision: double
mesh: beta
domain: disc
f: 1
potential: 0
solver: auto
show: [max, energy]
out: .
