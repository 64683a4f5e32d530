# The paper's question on the disc: how does cond grow with N and the grading?
#   fracfem cond --config configs/disc_cond.yaml
study: cond
domain: disc
s: [0.25, 0.75]
alpha: [1, 2, 3, 4]
N: 4..16
