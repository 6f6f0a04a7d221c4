"""Conditioning samples on measurements.

A conditioned sample is an unconditioned one plus the kriged misfit at the boreholes. The weights
come from the full covariance, not from what a sample resolves. So the mean is exactly simple
kriging's, and close boreholes cannot make the field ring: their difference is put down to short
scales, which the full covariance has.
"""
