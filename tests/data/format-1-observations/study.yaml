# The results folder beside this file was made by commit 42ccea0. Never make it again.
seed: 3
mesh: {size: 1/4}
field: {norm: 2, correlation_length: 0.5, variance: 0.5, modes: all}
observations: {heads: heads.csv, head_error: 0.1}
estimates:
  k-eff: {method: auto, quantity: effective_conductivity, tolerance: 0.1, max_level: 3}
