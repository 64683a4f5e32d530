# The Beta map against the symmetric power map.
#   fracfem reproduce --config configs/maps.yaml
study: maps
s: [0.2, 0.5, 0.8]
alpha: 2/s
N: 16..512
