# docs/experiments.md says what this shows. Compare costs by `model_seconds` in
# tables/complexity.csv, which are the same in every run.
description: >
  Does the projection reach the same error at less cost? Each method estimates the mean field to
  one tolerance in the H1 norm, from a coarse first mesh and from a fine one.
seed: 1
mesh: {shape: square, generator: structured}
field: {norm: 1, modes: 200}

sweep:
  mesh.size: [1/4, 1/32]
  field.variance: [0.25, 1]
  field.correlation_length: [0.03, 0.1, 0.3]

estimates:
  mlmc: {method: mlmc, tolerance: 0.02}
  pmlmc: {method: pmlmc, tolerance: 0.02}
complexity:
  methods: [mlmc, pmlmc, pmlmc-corrected]
  samplings: random
  tolerances: 0.02
