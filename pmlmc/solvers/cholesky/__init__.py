"""Sparse Cholesky solves for many matrices with one pattern, a sample in each vector lane.

The method is multifrontal (Duff and Reid; Liu). A *front* eliminates a few consecutive unknowns,
its pivots. Its *panel* holds their columns of the factor, row by row: first the pivots' own rows,
then the rows below that they touch, and last the right-hand side. Carrying the right-hand side as
a row makes forward substitution part of the factorisation. What the elimination adds to the rows
below is the front's *update*, a lower triangle that waits on a stack until the parent takes it in.

`ordering`, `tree` and `symbolic` work all that out once for a pattern. Start reading at `numeric`,
which does the arithmetic through `steps` and `dense`. `refined` is faster for large factors: it
factorises in single precision and corrects in double. `fixed` solves with one matrix for many
right-hand sides.
"""
