"""The factor in single precision with its corrections, against the one in double."""

import numpy as np
import pytest

from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.iterative import RefinedSolver
from tests.solvers.test_multigrid import CASES, conductivities, direct, solved
from tests.studies import darcy_of

STUDIES = CASES | {"nonconforming": {"flow": {"element": "crouzeix-raviart"}}}


def refining(problem, level):
    return RefinedSolver(problem.system(level), problem.order(level), problem.element(level).size)


def assert_as_direct(solver, problem, level, k):
    (pressures, residuals), (exact, outflows) = solved(solver, k), solved(direct(problem, level), k)
    np.testing.assert_allclose(pressures, exact, rtol=0, atol=1e-9 * np.ptp(exact))
    assert np.all(abs(residuals - outflows).sum(axis=1) <= 1e-7 * abs(outflows).sum(axis=1))


@pytest.mark.parametrize("case", STUDIES)
def test_corrections_give_the_solution_in_double_precision(case):
    problem = darcy_of(**STUDIES[case])
    solver = refining(problem, 2)
    assert_as_direct(solver, problem, 2, conductivities(problem, 2, variance=4))
    assert not solver.fallbacks
    assert solver.most_steps <= 3


@pytest.mark.parametrize("contrast", [1e-9, 1e-6, 1e-3, 1e3, 1e6, 1e9])
def test_a_wall_or_a_lens_of_any_contrast_keeps_its_outflows(contrast):
    problem = darcy_of(mesh={"size": 1 / 32})
    k = conductivities(problem, 1)
    k[:, abs(problem.mesh(1).centroids[:, 0] - 0.3) < 0.05] *= contrast
    assert_as_direct(refining(problem, 1), problem, 1, k)


def test_a_sample_does_not_depend_on_its_neighbours_or_its_units():
    problem = darcy_of(mesh={"size": 1 / 32})
    solver, k = refining(problem, 1), conductivities(problem, 1, count=8 + LANES)
    among_its_like = solved(solver, k)[0]
    np.testing.assert_array_equal(solved(solver, k * 2.0**-200)[0], among_its_like)
    others = conductivities(problem, 1, variance=50, count=len(k))
    others[0], others[3], others[-1] = np.nan, k[1], k[2]
    np.testing.assert_array_equal(solved(solver, others)[0][[3, -1]], among_its_like[[1, 2]])
