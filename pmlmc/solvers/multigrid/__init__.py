"""Conjugate gradients with a multigrid preconditioner, for eight samples at a time.

A symmetric matrix is seen as a *network*: (A x)_i is the sum of w_ij (x_i - x_j) over the links of
node i. Node 0 is the *ground*, where x is 0. It stands for all the fixed nodes, and a link to it
holds what is left of a diagonal entry. Working on differences loses no digits where the weights
span many orders of magnitude, so the iteration can run in single precision, at twice the samples in
a register. Every few steps, the residual is recomputed in double precision and tested.

Start reading at `solver`. `iteration` holds the steps of conjugate gradients, `cycle` is the
preconditioner, and `coarsest` is its direct solve. `network`, `numbering` and `hierarchy` work out
once what depends only on the sparsity pattern.
"""
