"""Eight samples at a time, one in each lane of the processor's vectors.

Every sample on a level takes the same arithmetic steps on different numbers. So a *batch* is an
array of shape (groups, entries, LANES): sample 8 g + l has its entries at `batch[g, :, l]`. One
entry of one group is 64 adjacent bytes, which is one cache line and one AVX-512 register. A kernel
is written as if for one sample, with `Vector` in place of `float`, and solves eight.
"""
