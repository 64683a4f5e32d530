study: converge
s: 0.3
alpha: 2/s
beta: 3
N: 4
precision: 16
mesh: beta
interval: [-1, 1]
f: 4^s*gamma(s+1/2)*2/(sqrt(pi)*gamma(3-s))*hyp2f1(s+1/2,s-2,1/2,x^2) + (2+x)*(1-x^2)^2
exact: (1 - x^2)^2
potential: 2 + x
solver: dense
show: [max, l2]
out: .
