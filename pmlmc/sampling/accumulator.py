"""From batches of states to their moments."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, kernel
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import fma, load, splat, total
from pmlmc.sampling.moments import Moments


class Accumulator:
    """Sums powers of the distance from the first sample, which is near enough to the mean that
    few digits cancel."""

    def __init__(self, entries: int, edges: Ints, replicates: int) -> None:
        self._ends = edges[:, 0].astype(np.int32), edges[:, 1].astype(np.int32)
        self._count, self._shift = 0, np.zeros(entries)
        self._powers, self._edge_squares = np.zeros((entries, 4)), np.zeros(len(edges))
        self._replicate_sums = np.zeros((replicates // LANES, entries, LANES))

    def add(self, batch: Floats, count: int) -> None:
        """The first `count` samples, which reach into the last group. Overwrites the rest."""
        if not self._count:
            self._shift[:] = batch[0, :, 0]
        if count % LANES:
            batch[-1, :, count % LANES :] = self._shift[:, None]
        _add_powers(batch, self._shift, *self._ends, self._powers, self._edge_squares)
        period = len(self._replicate_sums)
        for group in range(min(period, len(batch))):
            replicates = (self._count // LANES + group) % period
            self._replicate_sums[replicates] += batch[group::period].sum(axis=0)
        self._count += count

    def moments(self) -> Moments:
        count, (first, second) = self._count, self._ends
        s1, s2, s3, s4 = self._powers.T
        offset = s1 / count
        mean, edge_offset = self._shift + offset, offset[first] - offset[second]
        m2 = np.concatenate([s2 - offset * s1, self._edge_squares - count * edge_offset**2])
        return Moments(
            count,
            means=np.concatenate([mean, mean[first] - mean[second]]),
            m2=np.maximum(m2, 0),
            m3=s3 - offset * (3 * s2 - 2 * offset * s1),
            m4=s4 - offset * (4 * s3 - offset * (6 * s2 - 3 * offset * s1)),
            replicate_sums=self._replicate_sums.transpose(0, 2, 1).reshape(-1, len(mean)),
        )


@kernel
def _add_powers(
    batch: Batch, shift: Values, first: Indices, second: Indices, powers: Table, squares: Values
) -> None:
    groups, entries = len(batch), len(shift)
    for entry in range(entries):
        s1 = s2 = s3 = s4 = splat(0.0)
        for group in range(groups):
            x = load(batch, group * entries + entry) - splat(shift[entry])
            square = x * x
            s1, s2, s3, s4 = s1 + x, s2 + square, fma(square, x, s3), fma(square, square, s4)
        powers[entry, 0] += total(s1)
        powers[entry, 1] += total(s2)
        powers[entry, 2] += total(s3)
        powers[entry, 3] += total(s4)
    for edge in range(len(squares)):
        i, j, s2 = first[edge], second[edge], splat(0.0)
        for group in range(groups):
            at = group * entries
            x = load(batch, at + i) - load(batch, at + j) - splat(shift[i] - shift[j])
            s2 = fma(x, x, s2)
        squares[edge] += total(s2)
