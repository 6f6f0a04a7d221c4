# A small own model. docs/models.md builds it up. The mean of `value` is exp(rate).
description: A value that grows at a random rate, by Euler's method.
model:
  python: ../models/growth.py:Growth
  options: {rate: 0.5, volatility: 0.2}
estimates:
  value: {quantity: {output: value}, tolerance: 0.002, max_level: 10}
  value-sobol: {quantity: {output: value}, tolerance: 0.002, max_level: 10, sampling: sobol}
  loss: {quantity: {output: value}, statistic: {below: 1.2}, tolerance: 0.005, max_level: 10}
