"""This package conditions a model on observations of its solution, such as measured heads.

The method is randomise-then-optimise (Bardsley, Solonen, Haario and Laine, 2014), and
docs/observations.md derives it. Each sample's normals are moved until they match the data, and the
sample gets a weight that makes weighted means exact.

- `predictor` says what the method needs of a model: predictions and their derivatives.
- `optimum` finds the most probable normals, the directions to move in, and the first level.
- `peaks` finds out whether matching about that optimum would miss another explanation.
- `misfits` finds the observations that the model cannot explain.
- `matching` moves a batch of samples, and weights them.
- `model` wraps any model of the same normals in all this. Start there.
- `records` stores the optima, and what the observations change.
"""
