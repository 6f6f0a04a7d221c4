description: Kim and Sim's experiment on the unit square, at full size.
seed: 2015
mesh: {shape: square, generator: distmesh, size: 1/32}
field: {covariance: exponential, norm: 1, correlation_length: 0.1, variance: 1, modes: 1000}

comparison:
  reference_samples: 30000
  samples: [100, 300, 1000, 3600, 13600] # N, the sum over both levels
  schedules: # samples on level 2; the paper's captions give both
    fixed: 50
    growing: [50, 100, 200, 400, 800]
  correction_samples: [50, 200, 800, 3200, 12800]
  published: kim-sim-2d

estimates:
  mean-field: {method: pmlmc-corrected, samples: [12800, 12800], coupled_samples: 800}
realisations: {level: 2, count: 1}
