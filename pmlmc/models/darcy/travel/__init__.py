"""The time that water takes from a point to a boundary or a well. See docs/travel.md.

A *side* is a facet as one of its cells sees it: side `corners * cell + j` lies opposite corner j.
Its *flux* is the water that leaves the cell there. A particle's place in a cell is given by its
barycentric *weights*.
"""
