# The results folder beside this file was made by commit eae7508. Never make it again.
seed: 7
mesh: {size: 1/4}
field: {norm: 2, correlation_length: 0.5, variance: 0.5, modes: all}
estimates:
  k-eff: {quantity: effective_conductivity, tolerance: 0.08, max_level: 4}
  low: {quantity: effective_conductivity, statistic: {quantile: 0.1}, tolerance: 0.1, max_level: 4}
  mean-field: {samples: [100, 25], norm: l2}
