"""This package has the experiments of Kim and Sim (arXiv:1502.07486), as rows for tables.

Start with `comparison.compare`, which repeats their numerical results.
`timing.time_corrections` measures their saving.
`complexity.complexity_rows` gives cost against tolerance.
"""
