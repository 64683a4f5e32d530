# Every key of release 6528534 but mesh and ratio, which script.py gives as flags.
study: converge
s: [0.3, 3/4]
alpha: auto
beta: 3
N: 4..16
precision: double
interval: [-1, 1]
f: "4^s*gamma(s+1/2)*2/(sqrt(pi)*gamma(3-s))*hyp2f1(s+1/2,s-2,1/2,x^2) + (2+x)*(1-x^2)^2"
exact: (1 - x^2)^2
potential: 2 + x
solver: dense
format: csv
k: 2
show: [max, l2]
out: results
