"""The kinds of model, each in a package of its own: `darcy`, `modflow` and `own`.

Each has its keys in `study.py`, reads them in `reading`, and is used through the `Problem` in its
`problem.py`. `kinds.py` lists them.
"""
