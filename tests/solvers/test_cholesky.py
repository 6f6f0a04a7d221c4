import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pmlmc.lanes.layout import as_batch
from pmlmc.mesh.refine import refine
from pmlmc.solvers.cholesky import ordering
from pmlmc.solvers.cholesky.fixed import FixedFactor
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import analyse, factor_columns
from tests.mesh.meshes import cube, structured_square
from tests.oracles import as_rows

patterns = given(st.integers(1, 70), st.floats(0, 1), st.integers(0, 2**32))


def random_systems(size, density, seed):
    """From a diagonal matrix to a full one, and disconnected ones between."""
    generator = np.random.default_rng(seed)
    pattern = np.tril(generator.random((size, size)) < density**2, -1)
    lower = pattern * generator.normal(size=(8, size, size))
    matrices = lower + lower.transpose(0, 2, 1)
    matrices += np.eye(size) * (abs(matrices).sum(axis=2, keepdims=True) + 0.1)
    return pattern, matrices, generator.normal(size=(8, size)), generator.permutation(size)


@patterns
def test_every_lane_solves_its_own_system_in_any_order(size, density, seed):
    pattern, matrices, right_sides, order = random_systems(size, density, seed)
    analysis = analyse(sparse.csr_array(1.0 * (pattern | pattern.T)), order)
    rows, columns = np.nonzero(pattern | np.eye(size, dtype=bool))
    entries = np.zeros((8, len(analysis.entry_keys)))
    entries[:, analysis.entry(rows, columns)] = matrices[:, rows, columns]
    entries[:, analysis.entry(np.array(size), np.arange(size))] = right_sides

    solution, _ = Cholesky(analysis).solve(as_batch(entries).copy())

    expected = np.linalg.solve(matrices, right_sides[..., None])[..., 0]
    np.testing.assert_allclose(as_rows(solution)[:, analysis.position], expected, atol=1e-11)


@patterns
def test_a_fixed_factor_solves_many_right_hand_sides(size, density, seed):
    _, matrices, right_sides, _ = random_systems(size, density, seed)
    factor = FixedFactor(sparse.csr_array(matrices[0]))
    solution = factor.solve_in_place(as_batch(right_sides[:, factor.order]).copy())
    expected = np.linalg.solve(matrices[0], right_sides.T).T[:, factor.order]
    np.testing.assert_allclose(as_rows(solution), expected, atol=1e-11)


@pytest.mark.parametrize(("mesh", "most"), [(structured_square(32), 0.45), (cube(6), 0.95)])
def test_without_metis_the_factor_is_smaller_than_a_band(mesh, most, monkeypatch):
    monkeypatch.setattr(ordering, "pymetis", None)
    graph = refine(mesh).graph
    order = ordering.nested_dissection(graph)
    assert sorted(order) == list(range(len(order)))
    band = len(order) ** (2 - 1 / mesh.dimension)
    assert len(factor_columns(analyse(graph, order))[1]) < most * band


@patterns
def test_without_metis_any_pattern_has_an_order(size, density, seed):
    pattern = random_systems(size, density, seed)[0]
    order = ordering.minimum_degree(sparse.csr_array(1.0 * (pattern | pattern.T)))
    assert sorted(order) == list(range(size))
