# The paper's second open problem. The mean of `square` is exactly 1/12, and that of the
# displacement is 0; its variance is the interesting part. See docs/models.md.
description: A string shaken by space-time white noise, at t = 1.
model:
  python: ../models/wave.py:Wave
  options: {cells: 16, pluck: 0, projection: nodal}
estimates:
  square-mlmc: {quantity: {output: square}, method: mlmc, tolerance: 0.001}
  square-pmlmc: {quantity: {output: square}, method: pmlmc, tolerance: 0.001}
  square-pmlmc-corrected: {quantity: {output: square}, method: pmlmc-corrected, tolerance: 0.001}
  displacement-mlmc: {quantity: {output: displacement}, method: mlmc, tolerance: 0.005}
  displacement-pmlmc: {quantity: {output: displacement}, method: pmlmc, tolerance: 0.005}
  displacement-pmlmc-corrected: {quantity: {output: displacement}, method: pmlmc-corrected, tolerance: 0.005}
