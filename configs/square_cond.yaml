# The paper's question on the square: how does cond grow with N and the grading?
#   fracfem cond --config configs/square_cond.yaml
study: cond
domain: square
s: [0.25, 0.75]
alpha: [2, 2/s]
N: 10..40
