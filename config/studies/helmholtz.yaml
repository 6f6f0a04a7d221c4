# The paper's first open problem, on linear elements. It needs pip install 'pmlmc[examples]'.
# Each part of the mean field has an L2 norm near 0.68, so the tolerance is just under 1%.
# Plain pmlmc keeps level 1's error in the phase, so that level is a fine one. See docs/models.md.
description: A plane wave at wavenumber 10 in a medium that varies by 10%, on linear elements.
model:
  python: ../models/helmholtz.py:Helmholtz  # its elements are in ../models/triangles.py
  options: {element: linear, wavenumber: 10, deviation: 0.1, squares: 48}
estimates:
  real-mlmc: &goal
    {quantity: {output: real}, method: mlmc, norm: l2, sampling: sobol, tolerance: 0.0065, max_level: 2}
  real-pmlmc: {<<: *goal, quantity: {output: real}, method: pmlmc}
  real-pmlmc-corrected: {<<: *goal, quantity: {output: real}, method: pmlmc-corrected}
  imaginary-mlmc: {<<: *goal, quantity: {output: imaginary}, method: mlmc}
  imaginary-pmlmc: {<<: *goal, quantity: {output: imaginary}, method: pmlmc}
  imaginary-pmlmc-corrected: {<<: *goal, quantity: {output: imaginary}, method: pmlmc-corrected}
  real-mc: &plain {quantity: {output: real}, method: mc, norm: l2, level: 2, samples: 100}
  imaginary-mc: {<<: *plain, quantity: {output: imaginary}}
