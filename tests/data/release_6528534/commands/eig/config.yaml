study: eig
s: 0.5
N: [4, 8, 16]
precision: double
mesh: uniform
interval: [-1, 1]
f: 4^s*gamma(s+1/2)*2/(sqrt(pi)*gamma(3-s))*hyp2f1(s+1/2,s-2,1/2,x^2) + (2+x)*(1-x^2)^2
exact: (1 - x^2)^2
potential: 9*x^2 - 4
solver: dense
k: 3
show: [max, l2]
out: .
