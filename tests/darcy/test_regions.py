"""The head's average over a zone or a box, against closed forms and scikit-fem."""

import numpy as np
import pytest
import skfem

import pmlmc
from pmlmc.models.darcy.quantities.pressure import PressureOver
from tests import oracles
from tests.studies import aquifer, darcy_of, estimate_of, study_of

CONSTANT = {"variance": 0, "modes": 1, "norm": 1}
FAR = np.array([6e5, 25e5, -40])


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_box_that_cuts_cells_is_integrated_exactly(dimension):
    """The head has a kink along the cells' sides, and the box reaches beyond the domain."""
    origin = FAR[:dimension]
    mesh = {"box": [origin.tolist(), (origin + 100).tolist()], "size": 50}
    model = darcy_of(mesh=mesh, field=CONSTANT)
    low = np.array([13, 21, -30])[:dimension]
    high = np.array([82, 140, 67])[:dimension]
    average = PressureOver(model, (tuple(origin + low), tuple(origin + high)))
    middle = (low.clip(0, 100) + high.clip(0, 100)) / 2
    for level in 1, 2:
        mesh = model.mesh(level)
        points = mesh.frame.to_user(mesh.points) - origin
        state = np.zeros(model.entries(level))
        state[: len(points)] = abs(points[:, 0] - 50) + points.sum(axis=1)
        expected = (37**2 + 32**2) / 2 / 69 + middle.sum()
        assert average.values(level, state, level) == pytest.approx([expected], rel=1e-10)


def test_a_zone_on_a_finer_level_agrees_with_scikit_fem():
    model = darcy_of(**aquifer())
    mesh = model.mesh(2)
    state = np.random.default_rng(0).normal(size=model.entries(2))
    basis = oracles.basis_on(mesh).with_elements(mesh.zones["silt"])
    weights = skfem.LinearForm(lambda v, _: v).assemble(basis)
    expected = weights @ state[: len(weights)] / weights.sum()
    assert PressureOver(model, "silt").values(2, state, 2) == pytest.approx([expected])


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_a_linear_head_has_its_value_at_the_boxs_centre(element):
    goal = {"quantity": {"head_over": [[0.83, 0.1], [0.21, 0.47]]}, "samples": [2, 2]}
    found = estimate_of(goal, mesh={"size": 1 / 3}, field=CONSTANT, flow={"element": element})
    assert found.value == pytest.approx(1 - 0.52)
    assert found.quantity == "pressure averaged over [0.21, 0.1] to [0.83, 0.47]"


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("clay", "no zone 'clay'; its zones are .*sand"),
        (["sand", "silt"], "neither one zone's name nor a box"),
        ([[0, 0], [0, 100]], "the box is empty"),
        ([100, 200], "with 2 coordinates each"),
        ([[-90, -90], [-50, -50]], "outside the domain; the mesh spans"),
    ],
)
def test_a_region_that_the_mesh_lacks_is_refused_with_its_line(region, message):
    goal = {"quantity": {"head_over": region}, "samples": 8}
    with pytest.raises(pmlmc.PmlmcError, match=rf"line \d+: estimates.it.quantity.*{message}"):
        study_of(estimates={"it": goal}, **aquifer())
