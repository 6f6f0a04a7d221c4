"""Conditioning samples of ln k on measurements at boreholes.

A conditioned sample is an unconditioned one plus the simple kriging of its misfit at the boreholes.
The weights come from the full covariance, not from the scales that a sample resolves. So the mean
is exactly simple kriging's, and close boreholes that differ do not make the field oscillate.

Start at `conditioning.py`. `kriging.py` solves the kriging system, and `convolution.py` replaces
the matrix of weights where that would be too large.
"""
