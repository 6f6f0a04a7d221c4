modflow: {simulation: model}
field: {norm: 2, variance: 0.7, correlation_length: 150}
estimates:
  q: {method: auto, quantity: {outflow: maw}, tolerance: 0.1, budget: 60}
