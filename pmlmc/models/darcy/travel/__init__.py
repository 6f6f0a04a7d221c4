"""Advective travel times from a point to a boundary or a well. The method is in docs/travel.md.

Start at `solver.py`, which solves the flow and hands it to a `Tracker`. In 1D that is
`interval.py`. In 2D and 3D it is `walk.py`, which goes from cell to cell of the mesh in
`tables.py`: `patches.py` or `marini.py` makes the fluxes conserve mass, and `steps.py` crosses one
cell. `outlets.py` numbers the places where a path can end, and `zone.py` finds all the nodes whose
water ends at some of them.

A *side* is a facet as one of its cells sees it: side `corners * cell + j` lies opposite corner j.
Its *flux* is the water that leaves the cell there. A particle's place in a cell is given by its
barycentric *weights*.
"""
