"""Conjugate gradients with a multigrid preconditioner, for eight samples at a time.

A symmetric matrix is seen as a *network*: (A x)_i is the sum of w_ij (x_i - x_j) over the links of
node i. Node 0 is the *ground*, where x is 0. It stands for all the fixed nodes, and a link to it
holds what is left of a diagonal entry. Working on differences loses no digits where the weights
span many orders of magnitude, so the iteration can run in single precision, at twice the samples in
a register. Every few steps, a residual in double precision corrects it and judges it.

`network`, `numbering` and `hierarchy` work out once what depends on the pattern alone. `weights`
fills the levels for a set of samples, `cycle` is the preconditioner, `iteration` holds the steps
around it, and `solver` runs them.
"""
