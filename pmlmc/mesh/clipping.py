"""Exact integrals over the part of each simplex that lies within a box."""

from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats, Ints


def shares_within(box: Sequence[Sequence[float]], corners: Floats) -> Floats:
    """Return the integral within a box of each barycentric coordinate, over its simplex's volume.

    `box` has the lowest and the highest corner, and `corners` the shape (simplices, corners,
    dimension). A row of the result sums to the share of that simplex which lies in the box.

    >>> shares_within(((0.5,), (9,)), np.array([[[0.0], [1.0]], [[1.0], [2.0]]])).tolist()
    [[0.125, 0.375], [0.5, 0.5]]
    """
    low, high = np.array(box)
    count = corners.shape[1]
    is_whole = ((corners >= low) & (corners <= high)).all(axis=(1, 2))
    is_apart = ((corners <= low).all(axis=1) | (corners >= high).all(axis=1)).any(axis=1)
    owners: Ints = np.flatnonzero(~is_whole & ~is_apart)
    # Each corner of a piece has its depth behind each side, and then its barycentric coordinates.
    cut = corners[owners]
    pieces = np.dstack([cut - low, high - cut, np.tile(np.eye(count), (len(cut), 1, 1))])
    for side in range(2 * len(low)):
        pieces, owners = _behind(side, pieces, owners)
    weights = pieces[..., -count:]
    shares = np.outer(is_whole, np.full(count, 1 / count))
    np.add.at(shares, owners, abs(np.linalg.det(weights))[:, None] * weights.mean(axis=1))
    return shares


def _behind(side: int, pieces: Floats, owners: Ints) -> tuple[Floats, Ints]:
    """Return the simplices that fill the pieces' parts behind one side, with their owners.

    A piece is split in two where an edge crosses the side, until no edge does.
    """
    while True:
        is_kept = pieces[..., side].max(axis=1) > 0
        pieces = pieces[is_kept]
        owners = owners[is_kept]
        crossed = np.flatnonzero(pieces[..., side].min(axis=1) < 0)
        if not len(crossed):
            return pieces, owners
        halves = pieces[crossed]
        rows = np.arange(len(crossed))
        inner = halves[..., side].argmax(axis=1)
        outer = halves[..., side].argmin(axis=1)
        start = halves[rows, inner]
        edge = halves[rows, outer] - start
        crossing = start - edge * (start[:, [side]] / edge[:, [side]])
        crossing[:, side] = 0  # whatever the rounding
        pieces[crossed, outer] = crossing
        halves[rows, inner] = crossing
        pieces = np.concatenate([pieces, halves])
        owners = np.concatenate([owners, owners[crossed]])
