"""SIMD across samples: kernels that work on several samples at once, one in each vector lane.

Every sample on a level takes the same arithmetic steps on different numbers. So samples are stored
in a *batch*, an array of shape (groups, entries, LANES), where sample LANES * g + l has its entries
at `batch[g, :, l]`. One entry of one *group* fills one register: 8 lanes with AVX-512, and
otherwise 4. A kernel is written as if for one sample, with `Vector` in place of `float`, and
processes a whole group.

Start with `sparse`, the shortest complete kernel. `layout` allocates batches, `vector` defines the
vector type and its arithmetic by way of `operations`, and `compiler` compiles and caches kernels.
`vector8` adds mixed precision, `loops` cheap short loops, and `tiles` register blocking for matrix
products. `exponential` turns ln k into k, and `processor` chooses LANES.
"""
