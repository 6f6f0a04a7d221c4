"""Boundaries with a `rate`."""

import math

import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pmlmc import PmlmcError
from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.direct import DirectSolver
from pmlmc.models.darcy.iterative import MultigridSolver, RefinedSolver
from pmlmc.models.darcy.observations.predictor import DarcyPredictor
from pmlmc.models.darcy.quantities.well import HeadInRim
from pmlmc.models.darcy.solver import LevelSolver
from tests import oracles
from tests.darcy.holes import annulus, two_holes
from tests.studies import darcy_of, estimate_of, study_of
from tests.travel.flows import rough, times

RATES = {"one": -3.0, "two": 1.0}
SIDES = {"left": {"head": 10}, "right": {"head": 9, "conductance": 2}}
FLOW = {"boundaries": SIDES | {name: {"rate": rate} for name, rate in RATES.items()}, "source": 0.5}
FIELD = {"modes": 6, "norm": 1, "correlation_length": 0.4}
CERTAIN = {"variance": 0, "modes": 1, "mean": math.log(50)}
ELEMENTS = {"linear": skfem.ElementTriP1, "crouzeix-raviart": skfem.ElementTriCR}


def by_multipliers(mesh, element, k):
    """scikit-fem's solution of `FLOW` at the centroids, and the rims' heads.

    Each rim's head is one more unknown, and Lagrange multipliers hold its nodes to that.
    """
    basis = oracles.basis_on(mesh)
    if mesh.dimension == 2:
        basis = basis.with_element(ELEMENTS[element]())
    ones = skfem.LinearForm(lambda v, _: v)
    right = basis.boundary(basis.mesh.facets_satisfying(lambda x: x[0] == 1))
    form = skfem.BilinearForm(lambda u, v, w: w.k * (u.grad * v.grad).sum(axis=0))
    matrix = form.assemble(basis, k=k[:, None] * np.ones(basis.X.shape[1]))
    matrix += 2 * skfem.BilinearForm(lambda u, v, _: u * v).assemble(right)
    load = 0.5 * ones.assemble(basis) + 18 * ones.assemble(right)
    held = []
    for name in "left", *RATES:
        is_on = np.isin(basis.mesh.facets, mesh.boundaries[name]).all(axis=0)
        held.append(
            basis.get_dofs(
                np.intersect1d(np.flatnonzero(is_on), basis.mesh.boundary_facets())
            ).all()
        )
    owner = np.repeat(range(3), list(map(len, held)))
    picks = sparse.eye_array(basis.N, format="csr")[np.concatenate(held)]
    heads = sparse.csr_array(-np.eye(3)[owner, 1:])
    blocks = [[matrix, None, picks.T], [None, None, heads.T], [picks, heads, None]]
    sides = np.concatenate([load, list(RATES.values()), 10.0 * (owner == 0)])
    solution = spsolve(sparse.block_array(blocks, format="csc"), sides)
    return solution[basis.element_dofs].mean(axis=0), solution[basis.N :][:2]


@pytest.mark.parametrize(
    ("dimension", "element"), [(2, "linear"), (2, "crouzeix-raviart"), (3, "linear")]
)
def test_two_rims_in_a_rough_field_agree_with_scikit_fem(tmp_path, dimension, element):
    mesh = two_holes(tmp_path, dimension)
    model = darcy_of(mesh=mesh, field=FIELD, flow=FLOW | {"element": element})
    (fields,), outputs = oracles.samples(model, 1, level=2)
    state = outputs["fine"][0]
    at_centroids, in_rims = by_multipliers(model.mesh(2), element, fields[0])
    assert state[model.element(2).carrier.cells].mean(axis=1) == pytest.approx(at_centroids, 1e-7)
    heads = [HeadInRim(model, name).values(2, state, 2)[0] for name in RATES]
    assert heads == pytest.approx(in_rims, 1e-7)
    outflows = dict(zip(model.scalars, state[-len(model.scalars) :], strict=True))
    assert outflows["outflow through one"] == pytest.approx(3)
    assert sum(outflows.values()) == pytest.approx(0.5 * 62 / 64)


@pytest.mark.parametrize(
    ("dimension", "element", "level", "kind"),
    [
        (2, "linear", 5, MultigridSolver),
        (3, "linear", 3, MultigridSolver),
        (2, "crouzeix-raviart", 4, RefinedSolver),
    ],
)
def test_the_iterative_solvers_converge_with_rims(tmp_path, dimension, element, level, kind):
    mesh = two_holes(tmp_path, dimension)
    model = darcy_of(mesh=mesh, field=FIELD, flow=FLOW | {"element": element})
    k = as_batch(rough(model.mesh(level), LANES, 1)).copy()
    size = model.element(level).size
    expected = DirectSolver(model.system(level), model.order(level), size)(k)[0]
    solver = LevelSolver(model.system, model.order, level).solve
    assert isinstance(solver, kind)
    np.testing.assert_allclose(solver(k)[0][:, :size], expected, rtol=1e-6)
    assert solver.fallbacks == 0
    assert solver.most_steps <= 30


@pytest.mark.parametrize("element", ELEMENTS)
def test_the_head_in_a_rim_and_the_time_to_it_are_thiems(tmp_path, element):
    sides = {"edge": {"head": 20}, "well": {"rate": -800}}
    flow = {"boundaries": sides, "element": element, "porosity": 2}
    model = darcy_of(mesh=annulus(tmp_path, 0.15, 150), field=CERTAIN, flow=flow)
    state = oracles.samples(model, 1, level=3)[1]["fine"][0]
    fall = 20 - HeadInRim(model, "well").values(3, state, 3)[0]
    assert fall == pytest.approx(800 * math.log(1000) / (2 * math.pi * 50), rel=0.01)
    assert times(model, [(60, 25)], 50.0, 3) == pytest.approx(2 * math.pi * 65**2 / 800, rel=0.03)


def test_a_rim_is_a_destination_with_its_rate_in_the_budget(tmp_path):
    sides = {"edge": {"head": 20}, "well": {"rate": -800}}
    result = estimate_of(
        {"quantity": {"travel_time": [60, 25], "to": "well"}, "samples": [16]},
        mesh=annulus(tmp_path, 0.15, 150),
        field={"modes": 6, "norm": 1},
        flow={"boundaries": sides, "porosity": 2},
    )
    assert {row["name"]: row["share"] for row in result.destinations}["well"] == 1
    assert {row["name"]: row["mean"] for row in result.water_budget}["well"] == 800


def test_water_stands_still_around_an_idle_rim(tmp_path):
    flow = {"boundaries": {"edge": {"head": 20}, "well": {"rate": 0}}, "porosity": 2}
    model = darcy_of(mesh=annulus(tmp_path, 0.15, 150), field=CERTAIN, flow=flow)
    assert np.isinf(times(model, [(60, 25)], rough(model.mesh(1), 4, 1))).all()


@pytest.mark.parametrize("projection", ["h1", "nodal"])
def test_a_projected_rim_has_one_head(tmp_path, projection):
    model = darcy_of(mesh=two_holes(tmp_path), field=FIELD, flow=FLOW)
    outputs = oracles.samples(model, 1, level=2, projection=projection)[1]
    heads = outputs["projected"][0, model.system(1).unknowns_on("one")]
    assert np.ptp(heads) < 1e-12
    assert heads[0] == pytest.approx(HeadInRim(model, "one").values(2, outputs["fine"][0], 2), 0.02)


@pytest.mark.parametrize("element", ELEMENTS)
def test_the_derivatives_of_observations_agree_with_differences(tmp_path, element):
    model = darcy_of(mesh=two_holes(tmp_path), field=FIELD, flow=FLOW | {"element": element})
    predictor = DarcyPredictor(model, [(0.25, 0.3), (0.55, 0.57)], ["left", "right"], 1)
    fields = rough(model.mesh(1), LANES, 1)
    directions = np.random.default_rng(0).standard_normal((predictor.cells, 3))
    slopes = predictor.along(directions)(as_batch(fields).copy())[1]
    for column, step in enumerate(1e-4 * directions.T):
        up, down = (predictor.predict(as_batch(fields * np.exp(by)).copy()) for by in (step, -step))
        assert slopes[:, :, column] == pytest.approx((up - down) / 2e-4, abs=1e-6)
    assert predictor.gradients(fields[0])[1] @ directions == pytest.approx(slopes[0], abs=1e-9)


@pytest.mark.parametrize(
    ("sides", "quantity", "message"),
    [
        ({"north": {"rate": -1}}, "head", "'north' has a `rate`.*touches 'left'"),
        ({"one": {"rate": -1, "head": 3}}, "head", "either `pressure`, `inflow` or `rate`"),
        ({"left": {"rate": 1}}, "head", "no pressure is fixed"),
        ({"one": {"rate": -1}}, {"outflow": "wall"}, "covers only a part of 'one'"),
    ],
)
def test_a_rim_that_cannot_be_is_refused(tmp_path, sides, quantity, message):
    mesh = two_holes(tmp_path)
    mesh["boundaries"]["wall"] = {"box": [[0.24, 0.24], [0.26, 0.38]]}
    flow = {"boundaries": {"left": {"head": 1}} | sides}
    with pytest.raises(PmlmcError, match=message):
        study_of(mesh=mesh, flow=flow, estimates={"it": {"quantity": quantity, "samples": [2]}})


def test_an_interval_takes_an_inflow_in_place_of_a_rate():
    flow = {"boundaries": {"left": {"head": 1}, "right": {"rate": -1}}}
    with pytest.raises(PmlmcError, match="give its `rate` as `inflow`"):
        study_of(mesh={"shape": "interval"}, flow=flow)


def test_a_pumped_rim_explains_a_head_below_every_boundary(tmp_path):
    def remark(rate):
        flow = {"boundaries": SIDES | {"one": {"rate": rate}}}
        return study_of(mesh=two_holes(tmp_path), field=FIELD, flow=flow).remark_on(5)

    assert not remark(-1)
    assert "no pumping" in remark(1)
