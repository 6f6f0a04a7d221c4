"""Darcy's equation on one mesh and between two: conditions, solvers, norms and quantities.

A solve gives a *state*: the pressure at each node, followed by the scalars that `scalars` names.
"""
