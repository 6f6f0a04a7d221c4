"""Fitting a Gaussian field to values at points, by restricted maximum likelihood.

`family` maps a vector of parameters to a covariance. `prediction` predicts each value from the
earlier ones, which gives the `likelihood`. `search` finds its maximum, and `profiles` the intervals
around it. `fit` puts these together, and `checks` compares the result with the data.
"""
