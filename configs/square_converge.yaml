# The paper's question on the square: which grading gives the rate 2?
#   fracfem converge --config configs/square_converge.yaml
study: converge
domain: square
s: [0.4, 0.75]
alpha: [1, 2, 2/s]
N: 8..32
show: [max, energy]
