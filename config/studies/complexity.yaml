description: >
  Cost against tolerance for every method and both samplings. The coarse first mesh shows the
  floor that the projection bias sets for plain pmlmc.
seed: 2015
mesh: {shape: square, generator: structured, size: 1/4}
field: {norm: 1, correlation_length: 0.3, variance: 1, modes: 200}

complexity:
  methods: [mc, mlmc, pmlmc, pmlmc-corrected, auto]
  quantity: pressure
  norm: h1
  tolerances: [0.16, 0.08, 0.04, 0.02, 0.01, 0.005]
  budget: 20 # CPU seconds for each point; a dearer point is predicted, not run
theory: {samples: [12800, 3200, 800, 200], tolerances: [2.5, 0.1]}
