import numpy as np
import pytest
import skfem

from pmlmc.lanes.layout import aligned_zeros
from pmlmc.models.darcy.iterative import MultigridSolver
from pmlmc.models.darcy.solver import LevelSolver
from tests.oracles import basis_on
from tests.solvers.studies import BLOCK, block
from tests.studies import darcy_of

SLOPES, FACTORS = np.array([1.0, 0.5, -1.0]), np.array([1.0, 2.0, 0.5])


def state_of(solver, conductivity):
    states, sound = solver(aligned_zeros(1, len(conductivity)) + conductivity[:, None])
    assert sound.all()
    return states[0, :, 0]


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        ({}, [-4.1795940686e-2, -3.5622435140e-3, 4.6554243770e-2]),
        ({"anisotropy": [1, 1, 0.1]}, [-4.1691300309e-2, -3.5054329445e-3, 4.6392792823e-2]),
    ],
)
def test_the_block_has_the_reference_outflows(flow, expected):
    problem = darcy_of(**block(**flow))
    state = state_of(
        LevelSolver(problem.system, problem.order, 1), np.exp(problem.conductivity.means(1))
    )
    outflows = dict(zip(problem.mesh(1).boundaries, state[-len(problem.scalars) :], strict=True))
    np.testing.assert_allclose([outflows[name] for name in BLOCK], expected, rtol=1e-9)


def manufactured(x):
    """u = 1 - x + sin(pi x) cos(pi y) cos(pi z), its gradient, and -div(k FACTORS grad u)."""
    (sx, sy, sz), (cx, cy, cz) = np.sin(np.pi * x), np.cos(np.pi * x)
    wave = sx * cy * cz
    gradient = np.array([np.pi * cx * cy * cz - 1, -np.pi * sx * sy * cz, -np.pi * sx * cy * sz])
    divergence = np.tensordot(FACTORS * SLOPES, gradient, 1) - np.pi**2 * FACTORS.sum() * wave
    return 1 - x[0] + wave, gradient, -np.exp(np.tensordot(SLOPES, x, 1)) * divergence


def test_errors_fall_as_h_in_h1_and_as_h_squared_in_l2():
    problem = darcy_of(mesh={"shape": "cube", "size": 1 / 3}, flow={"anisotropy": [1, 2, 0.5]})
    source = skfem.LinearForm(lambda v, w: manufactured(w.x)[2] * v)
    value = skfem.Functional(lambda w: (w.u - manufactured(w.x)[0]) ** 2)
    slope = skfem.Functional(lambda w: np.sum((w.u.grad - manufactured(w.x)[1]) ** 2, axis=0))
    errors = []
    for level in (3, 4):
        mesh, basis = problem.mesh(level), basis_on(problem.mesh(level), order=3)
        problem.system(level).load[:] = source.assemble(basis)
        solver = LevelSolver(problem.system, problem.order, level)
        assert isinstance(solver.solve, MultigridSolver)
        u = basis.interpolate(state_of(solver, np.exp(mesh.centroids @ SLOPES))[: basis.N])
        errors.append(np.sqrt([slope.assemble(basis, u=u), value.assemble(basis, u=u)]))
    np.testing.assert_allclose(np.log2(errors[0] / errors[1]), [1, 2], atol=0.07)
