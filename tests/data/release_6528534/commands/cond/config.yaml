study: cond
s: [0.1, 0.75]
alpha: 2/s
N: [4, 8, 16]
precision: double
mesh: symmetric
interval: [-1, 1]
f: 1
potential: 0
solver: auto
show: cond
out: .
