"""Several samples at a time, one in each lane of the processor's vectors.

Every sample on a level takes the same arithmetic steps on different numbers. So a *batch* is an
array of shape (groups, entries, LANES): sample LANES * g + l has its entries at `batch[g, :, l]`.
One entry of one group fills one register: 8 lanes with AVX-512, and otherwise 4. A kernel is
written as if for one sample, with `Vector` in place of `float`, and solves a whole group.
"""
