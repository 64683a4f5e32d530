# The first modes of the unit disc, on triangles with boundary layers.
#   fracfem eig --config configs/examples/disc_modes.yaml
study: eig
domain: disc
s: 0.5
k: 5
