"""Solvers for many symmetric positive definite systems that share one sparsity pattern.

Each works on several samples at once, one in each vector lane (see `pmlmc.lanes`), and knows
nothing of meshes or flow. Start with `cholesky.numeric`, the direct solver. `cholesky.refined` and
`multigrid` are faster on large levels, and share the interface in `mixed_precision`.
`aggregation` is multigrid for a network that has no nested meshes.
"""
