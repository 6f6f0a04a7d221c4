# The results folder beside this file was made by commit 42ccea0. Never make it again.
mesh: {size: 1/4}
field: {correlation_length: 0.5}
estimates:
  k-eff: {quantity: effective_conductivity, samples: [50, 25]}
