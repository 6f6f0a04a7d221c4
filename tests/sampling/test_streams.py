from itertools import combinations, islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pmlmc.models.kinds import problem_of
from pmlmc.sampling.chunks import chunk_edges, span_pieces
from pmlmc.sampling.series import Series, Span
from pmlmc.sampling.streams import normals_of
from tests.studies import example

PAPER = problem_of(example("paper-2d")).ensemble()
streams = st.sampled_from(["random", "sobol"])


def draw(series, start, count, seed=5):
    rows = np.empty((count, 3))
    normals_of(seed, series, 3).fill(rows, start)
    return rows


@given(streams, st.lists(st.tuples(st.integers(0, 1500), st.integers(1, 500)), max_size=3))
def test_a_sample_does_not_depend_on_what_was_drawn_before(stream, spans):
    everything, normals = (
        draw(Series(stream, 2), 0, 2000),
        normals_of(5, Series(stream, 2, True, "h1"), 3),
    )
    for start, count in spans:
        normals.fill(rows := np.empty((count, 3)), start)
        np.testing.assert_array_equal(rows, everything[start : start + count])


def test_seeds_levels_and_the_reference_are_independent_and_normal():
    series = Series("random", 1), Series("random", 2), Series("reference", 2)
    draws = [draw(each, 0, 5000).ravel() for each in series] + [
        draw(series[0], 0, 5000, seed=6).ravel()
    ]
    assert all(stats.kstest(each, "norm").pvalue > 0.001 for each in draws)
    assert all(stats.pearsonr(*pair).pvalue > 0.001 for pair in combinations(draws, 2))


def test_each_scrambling_puts_one_point_in_every_stratum():
    strata = (
        (64 * stats.norm.cdf(draw(Series("sobol", 1), 0, 1024))).astype(int).reshape(64, 16 * 3)
    )
    assert (np.sort(strata, axis=0) == np.arange(64)[:, None]).all()
    assert len(np.unique(strata.T, axis=0)) == 16 * 3


@given(st.integers(0, 10**5), st.integers(1, 10**6))
def test_pieces_cover_a_span_once(start, count):
    pieces = list(span_pieces(PAPER, Span(Series("random", 2), start, start + count)))
    assert (pieces[0].start, pieces[-1].stop) == (start, start + count)
    assert all(one.start < one.stop == other.start for one, other in pairwise(pieces))


@pytest.mark.parametrize("level", [1, 3, 5])
def test_even_the_largest_run_takes_under_two_thousand_chunks(level):
    assert next(islice(chunk_edges(PAPER, Series("random", level)), 2000, None)) > 2**32


@pytest.mark.parametrize(("width", "skipped"), [(1, 7), (3, 1_000_003), (1500, 70_001)])
def test_sobol_points_are_scipys_however_far_ahead(width, skipped):
    seeds = np.random.SeedSequence(5, spawn_key=(2, 1, 3))
    engine = stats.qmc.Sobol(width, bits=30, rng=np.random.Generator(np.random.SFC64(seeds)))
    expected = stats.norm.ppf(engine.fast_forward(skipped).random(40) + 0.5**31)
    normals_of(5, Series("sobol", 1), width).fill(rows := np.empty((16 * 40, width)), 16 * skipped)
    np.testing.assert_array_equal(rows[3::16], expected)


@given(streams, st.integers(0, 600))
def test_numbers_beyond_the_leading_ones_belong_to_their_sample_too(stream, start):
    normals, rows = normals_of(5, Series(stream, 1), 3), np.empty((2, 4, 3000))
    normals.fill(rows[0], start)
    normals.fill(rows[1], start + 1)
    np.testing.assert_array_equal(rows[0, 1:], rows[1, :-1])
    np.testing.assert_array_equal(rows[0, :, :3], draw(Series(stream, 1), start, 4))
    assert abs(np.cov(rows[0]) - np.eye(4)).max() < 0.15
