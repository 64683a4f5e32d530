# The paper's question on the disc: which grading gives which rate?
#   fracfem converge --config configs/disc_converge.yaml
study: converge
domain: disc
s: [0.25, 0.75]
alpha: [1, 2, 3]
N: 4..16
show: [max, energy]
