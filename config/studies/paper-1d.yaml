description: Kim and Sim's experiment on the unit interval, at full size.
seed: 2015
mesh: {shape: interval, size: 1/2048}
field: {covariance: exponential, norm: 1, correlation_length: 0.1, variance: 1, modes: 1000}

comparison:
  reference_samples: 200000
  samples: [100, 250, 850, 3250, 12850] # N, the sum over both levels
  schedules: {fixed: 50} # samples on level 2
  correction_samples: [50, 200, 800, 3200, 12800]
  published: kim-sim-1d

estimates:
  mean-field: {method: pmlmc-corrected, samples: [12800, 12800], coupled_samples: 3200}
realisations: {level: 2, count: 1}
