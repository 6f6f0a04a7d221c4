"""Multigrid, through the flow problems that it serves, against SciPy's direct solver."""

import math

import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES, SINGLE_LANES
from pmlmc.models.darcy.direct import DirectSolver
from pmlmc.models.darcy.iterative import MultigridSolver
from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.models.darcy.solver_choice import coarsest_level
from pmlmc.sampling.model import BadSample
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.solvers.multigrid import solver as multigrid
from tests.oracles import basis_on
from tests.solvers.studies import BLOCK, block
from tests.studies import aquifer, darcy_of

LEAKS = {"left": {"pressure": 3, "conductance": 2}, "top": {"pressure": 1, "conductance": 50}}
CASES = {
    "square": {"mesh": {"size": 1 / 4}},
    "wells and sources": aquifer(),
    "only leaks": {"mesh": {"size": 1 / 4}, "flow": {"boundaries": LEAKS, "source": 1}},
    "leaks beside pressures": {
        "mesh": {"shape": "cube", "size": 1 / 3},
        "flow": {"boundaries": LEAKS | {"front": {"pressure": 2}}, "anisotropy": [1, 3, 0.2]},
    },
}


def conductivities(problem, level, variance=1.0, count=8):
    """Sums of waves with the spectrum of an exponential covariance, a fifth of the domain long."""
    mesh, generator, waves = problem.mesh(level), np.random.default_rng(0), 60
    numbers = 5 * generator.normal(size=(waves, mesh.dimension)) / generator.normal(size=(waves, 1))
    angles = numbers @ mesh.centroids.T / mesh.extent.max() + generator.uniform(0, 7, (waves, 1))
    field = generator.normal(size=(count, waves)) @ np.cos(angles, dtype=np.float32)
    return np.exp(np.sqrt(2 * variance / waves) * field + problem.conductivity.means(level))


def iterating(problem, level, workspace=None):
    room = problem.element(level).size
    workspace = workspace or Buffer(lanes=SINGLE_LANES)
    return MultigridSolver(problem.system, problem.order, range(1, level + 1), room, workspace)


def solved(solver, k):
    """The pressures and the fixed nodes' residuals, a row for each sample."""
    return [np.hstack(part).T.copy() for part in solver(as_batch(k).copy())[:2]]


def direct(problem, level):
    return DirectSolver(problem.system(level), problem.order(level), problem.element(level).size)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("variance", [1, 4])
def test_the_iteration_agrees_with_the_direct_solve(case, variance):
    problem = darcy_of(**CASES[case])
    solver, k = iterating(problem, 3), conductivities(problem, 3, variance)
    (pressures, residuals), (exact, outflows) = solved(solver, k), solved(direct(problem, 3), k)
    assert not solver.fallbacks
    assert solver.most_steps <= 25
    np.testing.assert_allclose(pressures, exact, rtol=0, atol=2e-8 * np.ptp(exact))
    errors = abs(residuals - outflows).sum(axis=1)
    assert np.all(errors <= 1e-7 * abs(outflows).sum(axis=1))


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_units_far_outside_single_precision_change_nothing(scale):
    problem = darcy_of(**CASES["square"])
    solver, k = iterating(problem, 3), conductivities(problem, 3)
    np.testing.assert_allclose(solved(solver, k * scale)[0], solved(solver, k)[0], atol=1e-9)
    assert not solver.fallbacks


def test_a_sample_does_not_depend_on_its_neighbours_or_its_lane():
    problem = darcy_of(**CASES["square"])
    solver, k = iterating(problem, 4), conductivities(problem, 4, count=8 + LANES)
    among_its_like = solved(solver, k)[0]
    others = conductivities(problem, 4, variance=16, count=len(k))
    others[0], others[3], others[-1] = np.nan, k[1], k[2]
    among_others = solved(solver, others)[0]
    np.testing.assert_array_equal(among_others[[3, -1]], among_its_like[[1, 2]])
    np.testing.assert_array_equal(solved(solver, k)[0], among_its_like)


def test_levels_that_share_their_memory_do_not_disturb_each_other():
    problem, shared = darcy_of(**CASES["square"]), Buffer(lanes=SINGLE_LANES)
    solvers = {level: iterating(problem, level, shared) for level in (4, 3)}
    for level in (4, 3, 4):
        k = conductivities(problem, level)
        alone = solved(iterating(problem, level), k)[0]
        np.testing.assert_array_equal(solved(solvers[level], k)[0], alone)


def test_equal_pressures_move_no_water():
    sides = {"left": {"pressure": 7}, "right": {"pressure": 7}}
    problem = darcy_of(mesh={"size": 1 / 4}, flow={"boundaries": sides})
    solver = iterating(problem, 2)
    assert np.all(solved(solver, conductivities(problem, 2))[0] == 7)
    assert not solver.fallbacks


@pytest.mark.parametrize("thickness", [1e-2, 1e-3])
def test_flat_cells_take_few_steps(thickness):
    box = {"box": [[0, 0, 0], [1, 1, thickness]], "size": [1 / 4, 1 / 4, thickness / 2]}
    problem = darcy_of(mesh=box)
    solver, k = iterating(problem, 3), conductivities(problem, 3)
    np.testing.assert_allclose(solved(solver, k)[0], solved(direct(problem, 3), k)[0], atol=1e-7)
    assert not solver.fallbacks
    assert solver.most_steps <= 25


@pytest.mark.parametrize("variance", [25, 100, 400])
def test_wild_fields_are_solved_or_refused(variance):
    problem = darcy_of(mesh={"size": 1 / 4})
    k = as_batch(conductivities(problem, 4, variance, count=16)).copy()
    pressures, _, lost = iterating(problem, 4)(k)
    exact, _, lost_directly = direct(problem, 4)(k)
    errors = abs(pressures - exact).max(axis=1)
    assert np.all((errors < 1e-6 + 1e-15 * lost_directly) | ~(lost < 1e11))
    assert np.any(lost < 1e11) or not np.any(lost_directly < 1e11)


def test_a_solve_that_does_not_converge_falls_back_or_stops(monkeypatch):
    problem = darcy_of(**CASES["square"])
    monkeypatch.setattr(multigrid, "MOST_STEPS", 5)
    solver, k = iterating(problem, 3), conductivities(problem, 3, 4)
    np.testing.assert_array_equal(solved(solver, k)[0], solved(direct(problem, 3), k)[0])
    assert solver.fallbacks == 8
    solver.can_fall_back = False
    with pytest.raises(BadSample, match="did not converge"):
        solved(solver, k)


def test_the_rule_gives_large_refined_levels_to_multigrid():
    def coarsest(**study):
        problem = darcy_of(**study)
        return [coarsest_level(problem.system, level) for level in range(1, 5)]

    assert coarsest(mesh={"size": 1 / 16}) == [1, 2, 3, 2]
    assert coarsest(mesh={"size": 1 / 16}, flow={"element": "crouzeix-raviart"}) == [1, 2, 3, 4]
    assert coarsest(mesh={"size": 1 / 16}, flow={"anisotropy": [1, 0.01]}) == [1, 2, 3, 4]
    assert coarsest(mesh={"shape": "cube", "size": 1 / 2}) == [1, 2, 3, 3]


@pytest.mark.slow
def test_thin_layers_that_differ_by_a_million_take_at_most_50_steps():
    problem = darcy_of(**block(silt=-9 - math.log(1e6), anisotropy=[1, 1, 0.01]))
    system, k = problem.system(3), conductivities(problem, 3, variance=4)
    solver = LevelSolver(problem.system, problem.order, 3)
    states, sound = solver(as_batch(k).copy())
    assert sound.all()
    assert not solver.solve.fallbacks
    assert solver.solve.most_steps <= 50

    basis, free = basis_on(system.mesh, order=1), system.free
    factors = np.array([1, 1, 0.01])[:, None, None]
    form = skfem.BilinearForm(lambda u, v, w: w.k * dot(factors * grad(u), grad(v)))
    matrix = sparse.csr_array(form.assemble(basis, k=k[0, :, None] * np.ones(basis.X.shape[1])))
    exact = system.fixed_pressure.copy()
    free = free[nested_dissection(system.mesh.graph[free][:, free])]
    factor = splu(matrix[free][:, free].tocsc(), "NATURAL", 0, options={"SymmetricMode": True})
    exact[free] = factor.solve((system.load - matrix @ exact)[free])
    residual = system.load - matrix @ exact
    expected = [residual[system.unknowns_on(name)].sum() for name in BLOCK]
    outflows = dict(zip(system.mesh.boundaries, states[0, len(exact) :, 0], strict=True))
    largest = np.abs(expected).max()
    np.testing.assert_allclose([outflows[name] for name in BLOCK], expected, 0, 1e-7 * largest)
    assert abs(sum(outflows[name] for name in [*BLOCK, "top"])) < 1e-7 * largest
    np.testing.assert_allclose(states[0, : len(exact), 0], exact, rtol=1e-7)
