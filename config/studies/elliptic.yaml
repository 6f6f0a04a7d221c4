# An own model with known answers: the mean is 3.4171, alpha is 2 and beta is 4.
description: Giles' elliptic problem in one dimension, with a random coefficient and load.
model: {python: ../models/elliptic.py:Elliptic}
estimates:
  convergence: {samples: [10000, 10000, 10000, 10000, 10000, 10000, 10000]}
  integral: {tolerance: 0.01}
complexity:
  methods: [mc, mlmc]
  samplings: random
  tolerances: [0.1, 0.05, 0.02, 0.01, 0.005]
