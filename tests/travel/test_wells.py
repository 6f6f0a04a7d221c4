from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmlmc.mesh.simplices import opposite_facets
from tests.travel.flows import KINDS, grid, model_on, times


def ball(dimension, divisions, hole=0.0):
    """Of radius 1 about 0, with the boundaries `rim` and `hole`."""
    mesh = grid(dimension, divisions)
    offsets = 2 * mesh.points - 1
    radii = abs(offsets).max(axis=1)
    lengths = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
    cells = mesh.cells[radii[mesh.cells].min(axis=1) >= hole]
    kept, cells = np.unique(cells, return_inverse=True)
    mesh = replace(mesh, points=(offsets * (radii / lengths)[:, None])[kept], cells=cells, zones={})
    facets = opposite_facets(cells).reshape(-1, dimension)
    facets = facets[mesh.cells_beside(facets) == 1]
    is_outer = radii[kept][facets[:, 0]] == 1
    return replace(mesh, boundaries={"rim": facets[is_outer], "hole": facets[~is_outer]})


def around(dimension, radius, count=40):
    directions = np.random.default_rng(0).normal(size=(count, dimension))
    return radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
@pytest.mark.parametrize("rate", [-2.0, 2.0])
@pytest.mark.parametrize("shift", [0, 1e-4])
def test_radial_flow_converges(dimension, element, rate, shift):
    """The time is the volume of water between the two radii, over the rate."""
    unit = np.pi * (1 if dimension == 2 else 4 / 3)
    exact = unit * (0.6**dimension if rate < 0 else 1 - 0.6**dimension) / abs(rate)
    flow = {
        "boundaries": {"rim": {"pressure": 0}},
        "wells": [{"at": [shift, shift / 3, shift / 7][:dimension], "rate": rate}],
        "element": element,
    }
    coarse, fine = (
        abs(times(model_on(ball(dimension, n), **flow), around(dimension, 0.6)) / exact - 1).mean()
        for n in (4, 64 if dimension == 2 else 16)
    )
    assert fine < coarse / (16 if dimension == 2 else 4)  # at least first order


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_radial_flow_into_a_hole_converges(element):
    exact = (0.8**2 - 0.25**2) * np.log(4) / 2
    flow = {"boundaries": {"rim": {"pressure": 1}, "hole": {"pressure": 0}}, "element": element}
    errors = [
        abs(times(model_on(ball(2, n, hole=0.25), **flow), around(2, 0.8)) / exact - 1).mean()
        for n in (16, 32, 64)
    ]
    assert errors[2] < errors[1] / 1.7 < errors[0] / 1.7**2
    assert errors[2] < 0.01


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
@pytest.mark.parametrize("shift", [0, 0.03])
def test_starts_at_a_well(dimension, element, shift):
    at, mesh = (
        [shift, shift / 3, shift / 7][:dimension],
        ball(dimension, 32 // 4 ** (dimension - 2)),
    )
    flow = {"boundaries": {"rim": {"pressure": 0}}, "element": element}
    pumped, injected = (
        times(model_on(mesh, wells=[{"at": at, "rate": rate}], **flow), [at])[0] for rate in (-1, 1)
    )
    assert pumped < 1e-12
    assert_allclose(injected, mesh.volumes.sum(), rtol=0.3)


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
@pytest.mark.parametrize("at", [(0.5, 0.5, 0.5), (0.55, 0.43, 0.6)])
def test_a_weak_well_takes_about_its_share_of_the_particles(dimension, element, at):
    """Its cells pass on most of their water, and the particles spread evenly over the inflow."""
    rate = 0.03 if dimension == 2 else 0.01
    model = model_on(
        grid(dimension),
        element=element,
        boundaries={"left": {"inflow": 1}, "right": {"pressure": 0}},
        wells=[{"at": at[:dimension], "rate": -rate}],
    )
    side = 300 if dimension == 2 else 40
    inlet = (np.indices((side,) * (dimension - 1)).reshape(dimension - 1, -1).T + 0.4) / side
    points = np.column_stack([np.zeros(len(inlet)), inlet])
    assert rate / 2 < np.mean(times(model, points) < 0.8) < 1.5 * rate
