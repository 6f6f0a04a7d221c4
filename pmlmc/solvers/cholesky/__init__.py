"""Sparse Cholesky solves for many matrices with one pattern, a sample in each vector lane.

The method is multifrontal (Duff and Reid; Liu). A *front* eliminates a few consecutive unknowns,
its pivots. Its *panel* holds their columns of the factor, row by row: first the pivots' own rows,
then the rows below that they touch, and last the right-hand side. Carrying the right-hand side as
a row makes forward substitution part of the factorisation. What the elimination adds to the rows
below is the front's *update*, a lower triangle that waits on a stack until the parent takes it in.

`ordering` and `symbolic` work all that out once for a pattern; `numeric` does the arithmetic,
and `refined` does it faster for large factors, in single precision with corrections in double.
`fixed` serves the other case: one matrix, many right-hand sides.
"""
