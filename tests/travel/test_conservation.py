from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pmlmc.lanes.processor import LANES
from pmlmc.mesh.simplices import opposite_facets
from pmlmc.models.darcy.travel.walk import Flow, track
from tests.oracles import as_rows, samples
from tests.studies import aquifer, darcy_of
from tests.travel.flows import ACROSS, KINDS, grid, model_on, rough, solved, starts, times

in_cells = pytest.mark.parametrize(("dimension", "element"), KINDS[1:])


def fluxes_of(tracker, states, sample):
    """Of every side, as a particle that starts in its cell sees them."""
    cells, k = tracker.cells, tracker._conductivity(len(states))
    flow = Flow(k, states, tracker._marini(k, states) if tracker._marini else np.zeros((0, 0, 1)))
    count, trail = len(cells.pores), tracker.trail
    middle = np.full((1, cells.corners), 1 / cells.corners)
    arrivals = np.zeros((2, len(k), 1, LANES))
    fluxes = np.empty((count, cells.corners))
    for cell in range(count):
        start = np.array([cell], np.int32), middle
        track(cells, tracker._patches, trail, flow, *start, sample, sample + 1, *arrivals)
        fluxes[cell] = trail.fluxes[cell]
    return fluxes


@in_cells
@pytest.mark.parametrize("slope", [0, 0.3])
def test_every_cell_balances_and_boundaries_pass_the_solver_s_outflows(dimension, element, slope):
    mesh, at = grid(dimension, shake=0.2), (0.3, 0.6, 0.4)[:dimension]
    boundaries = {
        "left": {"pressure": 1},
        "right": {"pressure": 0, "conductance": 3},
        "middle": {"pressure": 0.2, "conductance": 1},
        "top": {"inflow": 0.4},
    }
    for name in ("left", "right", "middle") if slope else ():
        head = boundaries[name]["pressure"]
        boundaries[name]["pressure"] = [[0, 0, head], [0, 0.6, head + slope], [0, 1, head]]
    flow = {"boundaries": boundaries, "source": {"a": 0.5, "b": 0.2}, "element": element}
    model = model_on(
        mesh, wells=[{"at": at, "rate": -0.3}], anisotropy=[1, 0.3, 2][:dimension], **flow
    )
    tracker, states, _ = solved(model, [at], rough(mesh, 3, 1))
    fluxes = fluxes_of(tracker, states, 2)
    gains = mesh.volumes * mesh.cell_values(flow["source"])
    gains[mesh.nearest_cell(np.array(at))[0]] -= 0.3
    assert_allclose(fluxes.sum(axis=1), gains, atol=1e-12)
    keys = mesh.facet_keys(opposite_facets(mesh.cells))
    outflows = as_rows(states)[2, -len(mesh.boundaries) :]
    for facets, outflow in zip(mesh.boundaries.values(), outflows, strict=True):
        assert_allclose(fluxes[np.isin(keys, mesh.facet_keys(facets))].sum(), outflow, atol=1e-12)


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_particles_spaced_by_flux_take_pore_volume_over_flow(element):
    field = {"correlation_length": 0.3, "norm": 1, "modes": 201}
    model = darcy_of(mesh={"size": 1 / 16}, field=field, flow={"porosity": 1, "element": element})
    (k,), _ = samples(model, 100)
    mesh = model.mesh(1)
    inlet = np.flatnonzero((mesh.points[opposite_facets(mesh.cells), 0] == 0).all(axis=2))
    cells, corners = np.divmod(inlet, 3)
    tracker, states, every = solved(model, mesh.centroids[cells], k)
    ratios, flows = (
        [],
        as_rows(states)[:, model.scalars.index("outflow through right") - len(model.scalars)],
    )
    for sample in every:
        tracker._starts = cells.astype(np.int32), np.full((len(cells), 3), 1 / 3)
        tracker.arrivals(states, range(sample, sample + 1))
        passed = np.append(0, np.cumsum(-tracker.trail.fluxes[cells, corners]))
        places = np.interp((np.arange(1000) + 0.5) / 1000 * passed[-1], passed, range(len(passed)))
        edge, along = places.astype(int), places % 1
        heights = mesh.points[mesh.cells[cells[edge]], 1]
        is_upper = heights > heights.min(axis=1, keepdims=True)
        weights = np.where(is_upper, along[:, None], 1 - along[:, None])
        weights[np.arange(1000), corners[edge]] = 0
        tracker._starts = cells[edge].astype(np.int32), weights
        mean = as_rows(tracker.arrivals(states, range(sample, sample + 1)).times)[sample].mean()
        ratios.append(mean * flows[sample])
    assert_allclose(ratios, 1, rtol=0.01)


def test_so_do_they_in_a_cube():
    mesh = grid(3, shake=0.2)
    model = model_on(mesh, boundaries={"left": {"inflow": 2}, "right": {"pressure": 0}})
    points = np.insert((np.indices((40, 40)).reshape(2, -1).T + 0.5) / 40, 0, 0, axis=1)
    assert_allclose(times(model, points, rough(mesh, 16, 0.7)).mean(axis=1), 1 / 2, rtol=0.02)


@in_cells
@pytest.mark.parametrize("source", [0, 1])
def test_no_particle_sticks_in_rough_rock_on_bad_cells(dimension, element, source):
    """Obtuse cells, anisotropy and contrasts of 1e10 fill the fluxes with eddies."""
    mesh = grid(dimension, 6, shake=0.3)
    anisotropy = [1, 0.01, 30][:dimension]
    model = model_on(mesh, element=element, anisotropy=anisotropy, source=source)
    found = times(model, starts(dimension, 100), rough(mesh, 200, 3))
    assert np.isfinite(found).all()
    assert found.min() >= 0


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
@pytest.mark.parametrize("source", [0, -1e-4])
def test_water_gets_out_of_a_corner_cell_between_two_walls(element, source):
    mesh, boundaries = grid(2), {"left": {"inflow": 1}, "top": {"pressure": 0}}
    model = model_on(mesh, element=element, boundaries=boundaries, source=source)
    found = times(model, [(0.95, 0.03), (0.8, 0.02), (0.9, 0.2)], rough(mesh, 40, 1))
    assert np.isfinite(found).all()


@in_cells
def test_water_goes_round_a_wall_of_doubled_nodes(dimension, element):
    """The wall stands at x = 1/2, from the bottom up to 3/4."""
    mesh = grid(dimension)
    doubled = np.flatnonzero((mesh.points[:, 0] == 0.5) & (mesh.points[:, -1] < 0.75))
    twin = np.arange(len(mesh.points))
    twin[doubled] = len(twin) + np.arange(len(doubled))
    mesh = replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[doubled]]),
        cells=np.where(mesh.centroids[:, :1] > 0.5, twin[mesh.cells], mesh.cells),
        boundaries={name: mesh.boundaries[name] for name in ACROSS},
    )
    tracker, states, one = solved(model_on(mesh, element=element), [[0.1] * dimension], level=2)
    tracker.arrivals(states, one)
    points, _ = tracker.last_path()
    assert np.interp(0.5, np.maximum.accumulate(points[:, 0]), points[:, -1]) > 0.75
    assert points[-1, 0] == pytest.approx(1)


def test_water_cannot_be_followed_through_a_single_node():
    mesh = grid(2)
    cells = mesh.cells[(mesh.centroids[:, 0] < 0.5) == (mesh.centroids[:, 1] < 0.5)]
    kept, cells = np.unique(cells, return_inverse=True)
    ends = {"left": mesh.boundaries["left"][:2], "right": mesh.boundaries["right"][2:]}
    ends = {name: np.searchsorted(kept, facets) for name, facets in ends.items()}
    mesh = replace(mesh, points=mesh.points[kept], cells=cells, boundaries=ends, zones={})
    model = model_on(mesh, boundaries={"left": {"inflow": 1}, "right": {"pressure": 0}})
    assert np.isnan(times(model, [(0.1, 0.2)]))


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_all_the_aquifer_s_water_leaves(element):
    study = aquifer(variance=2)
    model = darcy_of(**study | {"flow": study["flow"] | {"porosity": 0.2, "element": element}})
    (k,), _ = samples(model, 16)
    mesh = model.mesh(1)
    assert np.isfinite(times(model, mesh.frame.to_user(mesh.centroids[::5]), k)).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_time_depends_neither_on_other_samples_nor_on_what_is_remembered(dimension, monkeypatch):
    mesh, points = grid(dimension, 6, shake=0.2), starts(dimension, 3)
    model, k = model_on(mesh), rough(mesh, 11, 2)
    together = times(model, points, k)
    monkeypatch.setattr("pmlmc.models.darcy.travel.walk.CellTracker.slots", 1)
    assert_array_equal(times(model, points, k[::-1]), together[::-1])
