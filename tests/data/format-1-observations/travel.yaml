# The results folder beside this file was made by commit 42ccea0. Never make it again.
seed: 3
mesh: {size: 1/4}
field: {norm: 2, correlation_length: 0.5, variance: 0.5, modes: all}
flow: {porosity: 1}
estimates:
  time: {method: auto, quantity: {travel_time: [0.1, 0.5]}, tolerance: 0.1}
