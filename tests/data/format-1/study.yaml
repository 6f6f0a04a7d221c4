# With its cache as the first release wrote it. Never regenerate these files.
format: 1
mesh: {size: 1/2}
field: {correlation_length: 0.5, modes: 6}
chunk_size: 25
estimates:
  given: {method: pmlmc-corrected, samples: [25, 25], coupled_samples: 25}
  planned: {quantity: effective_conductivity, tolerance: 1, max_level: 2, sampling: sobol}
