import operator
from functools import reduce

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.sampling.sampler import Accumulator

EDGES = np.array([[0, 1], [1, 2]])


def moments_of(rows, replicates=0, batch=24):
    accumulator = Accumulator(3, EDGES, replicates)
    for part in np.split(rows, range(batch, len(rows), batch)):
        padded = np.pad(part, [(0, -len(part) % LANES), (0, 0)], constant_values=np.nan)
        accumulator.add(as_batch(padded).copy(), len(part))
    return accumulator.moments()


@given(st.lists(st.integers(1, 60), min_size=1, max_size=6), st.sampled_from([0, 1e6]))
def test_merged_moments_are_those_of_all_the_samples(sizes, offset):
    rows = offset + np.random.default_rng(sizes).lognormal(size=(sum(sizes), 3))
    merged = reduce(operator.add, map(moments_of, np.split(rows, np.cumsum(sizes)[:-1])))

    with_edges = np.hstack([rows, -np.diff(rows)])
    deviations = with_edges - with_edges.mean(axis=0)
    np.testing.assert_allclose(merged.means, with_edges.mean(axis=0), atol=1e-8)
    np.testing.assert_allclose(merged.m2, np.sum(deviations**2, axis=0), rtol=1e-7, atol=1e-7)
    for power, sums in (3, merged.m3), (4, merged.m4):
        np.testing.assert_allclose(
            sums, np.sum(deviations**power, axis=0)[:3], rtol=1e-6, atol=1e-6
        )


def test_each_scrambling_gets_its_own_samples():
    rows = np.random.default_rng(0).normal(size=(128, 3))
    np.testing.assert_allclose(
        moments_of(rows, 16).replicate_sums, rows.reshape(8, 16, 3).sum(axis=0)
    )
