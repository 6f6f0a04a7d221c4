import numpy as np
import pytest
import skfem

from pmlmc.errors import PmlmcError
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests import oracles
from tests.studies import PAPERS_FIELD, aquifer, darcy_of, estimate_of

INTERVAL = {"shape": "interval", "size": 1 / 2048}


def direct_field(problem, level, count):
    """k from the modes' formulas at the centroids, and the stream's own numbers."""
    normals = np.empty((count, len(problem.preprocessor.spectrum.eigenvalues)))
    normals_of(0, Series("random", 2), normals.shape[1]).fill(normals, 0)
    modes = problem.preprocessor.spectrum.scaled_modes(problem.mesh(level).centroids)
    return np.exp(problem.conductivity.variance**0.5 * normals @ modes.T)


@pytest.mark.parametrize("variance", [1, 9])
def test_samples_on_the_papers_2d_meshes_agree_with_scikit_fem(variance):
    field = PAPERS_FIELD | {"variance": variance}
    problem = darcy_of(mesh={"generator": "distmesh", "size": 1 / 32}, field=field)
    _, outputs = oracles.samples(problem, 9, level=2, coupled=True)
    for level, name in (2, "fine"), (1, "coarse"):
        for conductivity, state in zip(direct_field(problem, level, 9), outputs[name], strict=True):
            expected = oracles.left_to_right(problem.mesh(level), conductivity)
            np.testing.assert_allclose(state[: len(expected)], expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("variance", [1, 9])
def test_samples_on_the_papers_1d_mesh_agree_with_the_closed_form(variance):
    problem = darcy_of(mesh=INTERVAL, field=PAPERS_FIELD | {"variance": variance})
    states, mesh = oracles.samples(problem, 16, level=2)[1]["fine"], problem.mesh(2)
    resistances = 1 / 4096 / direct_field(problem, 2, 16)
    flux = 1 / resistances.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        states[:, mesh.cells[:, 1]], 1 - flux * resistances.cumsum(axis=1), rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(
        states[:, 4097:], np.hstack([-flux, flux, flux, np.log(flux)]), rtol=1e-9, atol=1e-9
    )


@pytest.mark.parametrize("shape", ["interval", "square"])
@pytest.mark.parametrize("left", [{"pressure": 3}, {"inflow": 0.7}])
@pytest.mark.parametrize("mirrored", [False, True])
def test_sources_inflows_and_wells_agree_with_scikit_fem(shape, left, mirrored):
    at = [0.33, 0.61][: 1 + (shape == "square")]
    sides = dict(
        zip(("left", "right"), [left, {"pressure": -1}][:: -1 if mirrored else 1], strict=True)
    )
    flow = {"boundaries": sides, "source": 2, "wells": [{"at": at, "rate": -0.9}]}
    problem = darcy_of(mesh={"shape": shape}, field={"norm": 1, "modes": 20}, flow=flow)
    (fields,), outputs = oracles.samples(problem, 1, level=2)

    mesh, basis = problem.mesh(2), oracles.basis_on(problem.mesh(2))
    load = skfem.LinearForm(lambda v, _: 2 * v).assemble(basis) - 0.9 * basis.point_source(
        np.array(at)
    )
    known, fixed = np.zeros(len(load)), []
    for x, side in enumerate(sides.values()):
        nodes = np.flatnonzero(mesh.points[:, 0] == x)
        if "pressure" in side:
            known[nodes], fixed = side["pressure"], [*fixed, *nodes]
        else:
            facets = basis.mesh.facets_satisfying(lambda point, x=x: point[0] == x)
            load += skfem.LinearForm(lambda v, _: 0.7 * v).assemble(basis.boundary(facets))
    expected = skfem.solve(
        *skfem.condense(oracles.stiffness(mesh, fields[0]), load, x=known, D=np.array(fixed))
    )
    np.testing.assert_allclose(outputs["fine"][0, : len(load)], expected, atol=1e-11)
    assert outputs["fine"][0, len(load) :].sum() == pytest.approx(2 - 0.9)


def test_outflows_balance_the_sources_in_every_sample_of_the_aquifer():
    settings = aquifer(variance=4)
    settings["flow"] |= {"source": {"sand": 2e-9}, "wells": [{"at": [1500, 600], "rate": -4e-4}]}
    problem = darcy_of(**settings)
    mesh = problem.mesh(2)
    outflows = oracles.samples(problem, 40, level=2)[1]["fine"][:, len(mesh.points) :]
    supplied = 2e-9 * mesh.volumes[mesh.zones["sand"]].sum() - 4e-4
    np.testing.assert_allclose(outflows.sum(axis=1), supplied, rtol=1e-8)


def test_fixed_sides_that_meet_share_their_corner_and_still_balance():
    sides = {"left": {"pressure": 1}, "bottom": {"pressure": 0}}
    problem = darcy_of(field={"norm": 1, "modes": 9}, flow={"boundaries": sides, "source": 3})
    states = oracles.samples(problem, 4)[1]["fine"]
    np.testing.assert_allclose(states[:, 0], 0.5)
    np.testing.assert_allclose(states[:, 81:].sum(axis=1), 3)


def test_a_mesh_without_free_nodes_is_solved_too():
    goal = {"method": "pmlmc-corrected", "samples": [2, 2], "coupled_samples": 2}
    estimate = estimate_of(goal, mesh={"size": 1}, field={"variance": 0, "modes": 1})
    np.testing.assert_allclose(estimate.mean, 1 - estimate.points[:, 0], atol=1e-14)


@pytest.mark.parametrize(
    "mesh", [{"shape": "interval", "size": 1 / 6}, {"generator": "distmesh", "size": 1 / 6}]
)
def test_errors_fall_as_h_in_h1_and_as_h_squared_in_l2(mesh):
    """With k = exp(x), the pressure is (exp(-x) - 1/e) / (1 - 1/e)."""
    problem, scale, errors = darcy_of(mesh=mesh), 1 / (1 - np.exp(-1)), []
    value = skfem.Functional(lambda w: (w.u - scale * (np.exp(-w.x[0]) - np.exp(-1))) ** 2)
    slope = skfem.Functional(
        lambda w: (w.u.grad[0] + scale * np.exp(-w.x[0])) ** 2 + np.sum(w.u.grad[1:] ** 2, axis=0)
    )
    for level in range(1, 5):
        mesh, basis = problem.mesh(level), oracles.basis_on(problem.mesh(level), order=6)
        conductivity = aligned_zeros(1, len(mesh.cells)) + np.exp(mesh.centroids[:, :1])
        pressure = LevelSolver(problem.system, problem.order, level)(conductivity)[0][
            0, : len(mesh.points), 0
        ]
        l2, gradient = (
            form.assemble(basis, u=basis.interpolate(pressure)) for form in (value, slope)
        )
        errors.append(np.sqrt([l2 + gradient, l2]))
    np.testing.assert_allclose(-np.polyfit(range(4), np.log2(errors), 1)[0], [1, 2], atol=0.05)


@pytest.mark.parametrize("shape", ["interval", "square"])
def test_a_solve_that_is_not_finite_stops_the_run_with_its_cause(shape):
    with pytest.raises(PmlmcError, match=r"sample \d+ on level 1 .* lower field\.variance"):
        estimate_of(
            {"method": "mc", "samples": 200},
            mesh={"shape": shape},
            field={"variance": 1e4, "mean": 600},
        )
