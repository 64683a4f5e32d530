# With Caputo's derivative, u decays like a power of t, and not exponentially.
#   fracfem evolve --config configs/examples/subdiffusion.yaml
study: evolve
s: 0.5
time_order: 0.5
initial: sqrt(1 - x^2)
times: [0, 0.01, 0.1, 1, 10, 100, 1000, 10000]
at: 0
