# The results folder beside this file was made by commit 42ccea0. Never make it again.
model: {python: model.py:Model}
estimates:
  value: {samples: [50, 25]}
