"""Crouzeix-Raviart elements, anisotropy and leaks. The aquifer's figures are scikit-fem's."""

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from pmlmc.lanes.layout import aligned_zeros
from pmlmc.models.darcy.solver import LevelSolver
from tests import oracles
from tests.studies import aquifer, darcy_of, estimate_of

BROKEN = {"element": "crouzeix-raviart"}
LEAKY_RIVER = {"river": {"pressure": 48, "conductance": 1e-7}}
ELEMENTS = {"linear": skfem.ElementTriP1, "crouzeix-raviart": skfem.ElementTriCR}


@pytest.mark.parametrize(
    ("flow", "boundaries", "expected"),
    [
        (BROKEN, {}, [-5.9276857033e-3, 6.3456996853e-4, 8.0502438312e-3]),
        ({"anisotropy": [1, 0.25]}, {}, [-3.6403497117e-3, 7.2227611151e-4, 5.6752016966e-3]),
        (
            {"anisotropy": {"sand": [1, 0.25], "silt": [1, 0.25]}},
            {},
            [-3.6403497117e-3, 7.2227611151e-4, 5.6752016966e-3],
        ),
        ({}, LEAKY_RIVER, [-6.1318563123e-3, 4.1006752741e-4, 8.4789168814e-3]),
    ],
)
def test_the_aquifers_outflows(flow, boundaries, expected):
    settings = aquifer()
    settings["flow"] |= flow
    settings["flow"]["boundaries"] |= boundaries
    problem = darcy_of(**settings)
    outflows = oracles.samples(problem, 1)[1]["fine"][0, -len(problem.scalars) :]
    np.testing.assert_allclose(outflows[:3], expected, rtol=1e-8)


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("left", [{"pressure": 3}, {"pressure": 3, "conductance": 5}])
def test_a_random_sample_with_every_condition_agrees_with_scikit_fem(element, left):
    sides = {"left": left, "bottom": {"pressure": -1, "conductance": 2}, "top": {"inflow": 0.7}}
    flow = {"element": element, "boundaries": sides, "source": 2, "anisotropy": [2, 0.3]}
    flow["wells"] = [{"at": [0.33, 0.61], "rate": -0.9}]
    problem = darcy_of(mesh={"generator": "distmesh"}, field={"norm": 1, "modes": 20}, flow=flow)
    (fields,), outputs = oracles.samples(problem, 1, level=2)
    basis = oracles.basis_on(problem.mesh(2)).with_element(ELEMENTS[element]())

    def side(axis, at):
        return basis.boundary(basis.mesh.facets_satisfying(lambda x: x[axis] == at))

    ones, mass = skfem.LinearForm(lambda v, _: v), skfem.BilinearForm(lambda u, v, _: u * v)
    matrix = skfem.BilinearForm(
        lambda u, v, w: w.k * (2 * u.grad[0] * v.grad[0] + 0.3 * u.grad[1] * v.grad[1])
    ).assemble(basis, k=fields[0][:, None] * np.ones(basis.X.shape[1]))
    matrix += 2 * mass.assemble(side(1, 0))
    load = 2 * ones.assemble(basis) - 0.9 * basis.point_source(np.array([0.33, 0.61]))
    load += 0.7 * ones.assemble(side(1, 1)) - 2 * ones.assemble(side(1, 0))
    fixed = basis.get_dofs(lambda x: x[0] == 0).all()
    if "conductance" in left:
        matrix += 5 * mass.assemble(side(0, 0))
        load, fixed = load + 15 * ones.assemble(side(0, 0)), fixed[:0]
    expected = skfem.solve(*skfem.condense(matrix, load, x=np.full(len(load), 3.0), D=fixed))

    state, carrier = outputs["fine"][0], problem.element(2).carrier
    inside = np.array([0.5, 0.3, 0.2])
    probes = basis.probes((inside @ carrier.points[carrier.cells]).T)
    np.testing.assert_allclose(state[carrier.cells] @ inside, probes @ expected, atol=1e-10)
    outflows = dict(zip(problem.scalars, state[len(carrier.points) :], strict=True))
    leak = 2 * ones.assemble(side(1, 0)) @ (expected + 1)
    assert outflows["outflow through bottom"] == pytest.approx(leak)
    assert sum(outflows.values()) == pytest.approx(2 - 0.9)


@pytest.mark.parametrize("mesh", [{"shape": "interval"}, {}, {"shape": "cube", "size": 0.5}])
def test_a_leak_is_a_resistance_in_series(mesh):
    sides = {"left": {"pressure": 5}, "right": {"pressure": 2, "conductance": 4}}
    goal = {"samples": 1, "quantity": {"outflow": "right"}}
    physics = {"mesh": mesh, "field": {"variance": 0, "modes": 1}, "flow": {"boundaries": sides}}
    assert estimate_of(goal, **physics).value == pytest.approx(3 / (1 + 1 / 4))


def test_crouzeix_raviart_errors_fall_as_h_in_the_broken_h1_norm_and_as_h_squared_in_l2():
    """With k = exp(x), the pressure is (exp(-x) - 1/e) / (1 - 1/e)."""
    problem = darcy_of(mesh={"generator": "distmesh", "size": 1 / 6}, flow=BROKEN)
    scale, errors = 1 / (1 - np.exp(-1)), []
    value = skfem.Functional(lambda w: (w.u - scale * (np.exp(-w.x[0]) - np.exp(-1))) ** 2)
    slope = skfem.Functional(
        lambda w: (w.u.grad[0] + scale * np.exp(-w.x[0])) ** 2 + w.u.grad[1] ** 2
    )
    for level in range(1, 5):
        carrier = problem.element(level).carrier
        basis = oracles.basis_on(carrier, order=6)
        conductivity = aligned_zeros(1, len(carrier.cells)) + np.exp(carrier.centroids[:, :1])
        states, _ = LevelSolver(problem.system, problem.order, level)(conductivity)
        pressure = basis.interpolate(states[0, : len(carrier.points), 0])
        l2, gradient = (form.assemble(basis, u=pressure) for form in (value, slope))
        errors.append(np.sqrt([l2 + gradient, l2]))
    np.testing.assert_allclose(-np.polyfit(range(4), np.log2(errors), 1)[0], [1, 2], atol=0.05)


def test_a_broken_detail_is_orthogonal_to_the_coarse_space_and_is_measured_in_the_broken_norm():
    physics = {"mesh": {"generator": "distmesh", "size": 1 / 4}, "field": {"norm": 1, "modes": 40}}
    problem = darcy_of(flow=BROKEN, **physics)
    outputs = oracles.samples(problem, 12, level=2, coupled=True, projection="h1")[1]
    details, fine = outputs["detail"][:, : -len(problem.scalars)], problem.element(2).carrier
    coarse = oracles.basis_on(problem.mesh(1)).with_element(skfem.ElementTriCR())
    free = coarse.complement_dofs(coarse.get_dofs(lambda x: (x[0] == 0) | (x[0] == 1)))
    nudged = fine.points + 1e-9 * (np.repeat(fine.centroids, 3, axis=0) - fine.points)
    hats = coarse.probes(nudged.T).tocsc()[:, free]
    form = skfem.BilinearForm(lambda u, v, _: u * v + dot(grad(u), grad(v)))
    gram = form.assemble(oracles.basis_on(fine))
    np.testing.assert_allclose(hats.T @ gram @ details.T, 0, atol=1e-8)
    estimate = estimate_of({"method": "pmlmc", "samples": [2, 12]}, flow=BROKEN, **physics)
    variance = np.sum(gram.toarray() * np.cov(details.T))
    assert estimate.levels[1]["variance"] == pytest.approx(variance)
    assert variance > 1e-3


@pytest.mark.parametrize("projection", ["h1", "nodal"])
@pytest.mark.parametrize("method", ["mc", "mlmc", "pmlmc", "pmlmc-corrected"])
def test_every_method_runs_on_crouzeix_raviart_elements(method, projection):
    """By symmetry the mean pressure in the middle is a half."""
    goal = {"method": method, "projection": projection, "tolerance": 0.01}
    physics = {"mesh": {"size": 1 / 5}, "field": {"correlation_length": 0.5, "norm": 1, "modes": 9}}
    estimate = estimate_of(goal | {"quantity": {"pressure_at": [0.5, 0.5]}}, flow=BROKEN, **physics)
    assert estimate.converged
    assert estimate.value == pytest.approx(0.5, abs=0.025)
