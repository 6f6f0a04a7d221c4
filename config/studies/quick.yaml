description: A small study that runs every rule, to try an installation.
seed: 1
mesh: {shape: square, generator: distmesh, size: 1/6}
field: {norm: 1, correlation_length: 0.5, modes: 50}

estimates:
  mean-field: {method: pmlmc, samples: [800, 100], coupled_samples: 100, projection: nodal}
  k-eff: {method: mlmc, quantity: effective_conductivity, tolerance: 0.02}
realisations: {level: 2, count: 1}

comparison:
  reference_samples: 4000
  samples: [100, 400]
  schedules: {growing: [25, 100]}
  correction_samples: [25, 100]
theory: {samples: [800, 100, 50], tolerances: [2, 0.1]}
