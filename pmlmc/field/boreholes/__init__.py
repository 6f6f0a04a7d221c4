"""Conditioning samples of ln k on measurements at boreholes.

A conditioned sample is an unconditioned one plus the simple kriging of its misfit at the boreholes.
The weights come from the full covariance, not from the scales that a sample resolves. So the mean
is exactly simple kriging's, and close boreholes that differ do not make the field oscillate.

`kriging.py` solves the kriging system. The kriged misfit is then added in one of two places:

- `conditioning.py` adds it to a field's values, by a matrix of weights. Where that would be too
  large, `convolution.py` takes its place.
- `coefficients.py` adds it to the random coefficients that a field is made from. That serves the
  bands and Vecchia's factor, whose transposes are at hand, and needs no such matrix.
"""
