mesh: {shape: interval, size: 1/4}
field: {mean: -0.7, mean_error: 1.5, variance: 0.1, correlation_length: 0.2, norm: 1, modes: 4}
flow:
  recharge: -0.2
  boundaries: {left: {head: 1, conductance: 1}, right: {head: 0}}
observations: {heads: heads.csv, head_error: 0.01}
estimates:
  mean: {quantity: {outflow: right}, samples: [200, 25]}
  wet: {statistic: {above: 0.2}, samples: [200, 25]}
