"""Fitting a Gaussian field to values at points, by restricted maximum likelihood (REML).

Start at `fit.fit_field`. `likelihood` maps a vector of parameters to a covariance and to the data's
deviance, for which `prediction` predicts each value from the earlier ones, in an order from
`vecchia.ordering` if they are many. `search` finds the best parameters and the intervals around
them, and `checks` compares the result with the data.
"""
