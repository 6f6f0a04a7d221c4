description: >
  Cost against tolerance for every method and both samplings. The coarse first mesh shows the
  floor that the projection bias sets for plain pmlmc.
seed: 2015
mesh: {shape: square, generator: structured, size: 1/4}
field: {correlation_length: 0.3, variance: 1, modes: 200}

complexity:
  quantity: pressure
  norm: l2
  tolerances: [4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4, 1.25e-4]
  budget: 20 # CPU seconds for each point; a dearer point is predicted, not run
theory: {samples: [12800, 3200, 800, 200], tolerances: [1.5, 0.2]}
