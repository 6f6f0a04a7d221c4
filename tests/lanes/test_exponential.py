import numpy as np

from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import as_batch
from tests.oracles import as_rows


def test_exp_matches_numpys_over_the_whole_range_and_beyond():
    edges = [0, -0.0, 709.7, 710, -746, 1e300, -1e300, np.inf, -np.inf, np.nan]
    generator = np.random.default_rng(0)
    rows = np.hstack([generator.uniform(-700, 700, (8, 5000)), np.tile(edges, (8, 1))])
    offsets = np.pad(generator.normal(size=5000), (0, len(edges)))
    exponentiate(batch := as_batch(rows).copy(), offsets)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(as_rows(batch), np.exp(rows + offsets), rtol=7e-16)
