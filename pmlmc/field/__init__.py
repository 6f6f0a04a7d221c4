"""The Gaussian random field ln k: its covariance, four ways to sample it, and a fit to data.

`covariance.py` defines the stationary covariances. Each of these packages samples one of them:

- `karhunen_loeve/`: the truncated expansion, as in the paper (`modes: N`).
- `circulant/`: the whole field on a grid, by circulant embedding (`modes: all`).
- `bands/`: the whole field's means over cells of any size, which `auto` takes where it can.
- `vecchia/`: the whole field at scattered points, such as the cells of a MODFLOW model.

The rest serves those, or stands alone:

- `boreholes/` conditions a sample on measurements of k.
- `grids.py` sums on tensor grids, and interpolates from them.
- `signatures.py` names the types of the functions that all these return.
- `reml/` estimates a covariance from measurements, for `pmlmc fit`.

A model's own package puts these together into k: see `RandomConductivity` for the built-in one.

A *batch* is an array of shape (groups, entries, LANES), with one sample in each SIMD lane: see
`pmlmc.lanes`. A function that returns batches reuses its buffers, so each thread needs its own.
"""
