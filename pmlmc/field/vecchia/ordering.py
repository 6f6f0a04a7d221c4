"""Two orders of scattered points for Vecchia's approximation, and each point's neighbours in them.

In both, early points are spread out and later ones fill the gaps, which sharpens the approximation
(Guinness, Technometrics 60, 2018). `maximin_order` does that exactly, in a time of n^2, and serves
the fit to a table of measurements. A model has too many cells for that, so its samples use
`coarse_to_fine`, which comes close in a time of about n log n. The orders differ, so putting one in
the other's place would change the fitted values or the cached samples.

Points are arrays (points, axes), in correlation lengths.
"""

from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints

NEIGHBOURS = 30  # the earlier points that each point is predicted from


def maximin_order(points: Floats, head: int) -> tuple[Ints, Ints]:
    """Return an order in which each point is the farthest from all before it, and neighbourhoods.

    For each position from `head` on, a row lists the positions of the NEIGHBOURS nearest earlier
    points, and then its own.
    """
    order = np.zeros(len(points), int)
    members = []
    gaps = np.full(len(points), np.inf)
    axes = points.T.copy()
    for place in range(len(points)):
        chosen = gaps.argmax()
        order[place] = chosen
        squares = ((axes - axes[:, [chosen]]) ** 2).sum(axis=0)
        if place >= head:
            nearest = np.argpartition(squares[order[:place]], NEIGHBOURS)[:NEIGHBOURS]
            members.append(np.append(nearest, place))
        np.minimum(gaps, squares, out=gaps)
        gaps[chosen] = -1
    return order, np.array(members)


def coarse_to_fine(points: Floats) -> list[Ints]:
    """Return the points' indices in generations, each of which fills the gaps in those before.

    A generation puts a point in each box of a grid that has none yet. Then the boxes are halved.
    """
    is_taken = np.zeros(len(points), bool)
    generations = []
    places = (points - points.min(axis=0)) / (1.001 * np.ptp(points, axis=0).max() or 1)
    for halvings in range(20):
        boxes, within = np.divmod(places * 2**halvings, 1)
        keys = np.ravel_multi_index(boxes.astype(int).T, [2**halvings] * points.shape[1])
        order = np.lexsort([abs(within - 0.5).sum(axis=1).round(9), ~is_taken, keys])
        firsts = order[np.unique(keys[order], return_index=True)[1]]
        generations.append(firsts[~is_taken[firsts]])
        is_taken[firsts] = True
        if is_taken.all():
            break
    # Row by row, each point would be extrapolated from one side, and errors would grow.
    shuffled = np.random.Generator(np.random.SFC64(0)).permutation
    return [shuffled(each) for each in (*generations, np.flatnonzero(~is_taken)) if len(each)]


def nearest_earlier(tree: Any, rows: Ints, wanted: int) -> Ints:
    """Return, for some `rows` of a KDTree's points, the NEIGHBOURS nearest among those before each.

    They are sought among the `wanted` nearest of all, and where those hold too few, twice as many.
    """
    found = tree.query(tree.data[rows], min(wanted, tree.n))[1]
    is_later = found >= rows[:, None]
    earlier_first = np.argsort(is_later, kind="stable")[:, :NEIGHBOURS]
    nearest = np.take_along_axis(found, earlier_first, axis=1)
    is_short = nearest[:, -1] >= rows
    if is_short.any():
        nearest[is_short] = nearest_earlier(tree, rows[is_short], 2 * wanted)
    return nearest
