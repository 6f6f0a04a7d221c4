"""Capture zones, against paths from every node and against exact areas."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import pmlmc
from pmlmc.lanes.layout import as_batch
from pmlmc.models.darcy.capture import Capture
from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.models.darcy.travel.tracker import node_starts
from pmlmc.models.darcy.travel.walk import CellTracker
from pmlmc.models.kinds import problem_of
from pmlmc.reporting.figures import FieldData
from pmlmc.reporting.geojson import zone_lines
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.posterior.cases import LINE
from tests.studies import estimate_of, study_of
from tests.travel.flows import ACROSS, KINDS, grid, model_on, rough

FIELD = {"covariance": "gaussian", "correlation_length": 0.3, "modes": 30}
UNIFORM = {"variance": 0}
WELL = {"at": [0.7, 0.52], "rate": -0.25, "name": "supply"}
SITE = {"mesh": {"size": 1 / 8}, "field": FIELD, "flow": {"porosity": 1, "wells": [WELL]}}


def sampled(quantity, level=3, samples=32, **settings):
    goal = {"quantity": quantity, "method": "mc", "level": level, "samples": samples}
    return estimate_of(goal, **SITE | settings)


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
@pytest.mark.parametrize(
    ("names", "within"), [(("a",), None), (("a", "middle"), 0.2), (("right",), None)]
)
def test_following_the_edge_finds_what_a_path_from_every_node_does(
    dimension, element, names, within
):
    wells = [
        {"at": [0.8, 0.42, 0.55][:dimension], "rate": -0.3, "name": "a"},
        {"at": [0.3, 0.7, 0.4][:dimension], "rate": -0.15, "name": "b"},
    ]
    sides = ACROSS | {"middle": {"pressure": 0.3, "conductance": 1}}
    mesh = grid(dimension, 40 if dimension == 2 else 10, shake=0.2)
    model = model_on(mesh, element=element, wells=wells, boundaries=sides, source=0.1)
    capture = Capture(model, names, within)
    trackers = capture.tracker(1), CellTracker(model.system(1), *node_starts(mesh))
    k = as_batch(rough(mesh, 8, 0.7)).copy()
    for tracker in trackers:
        tracker.keep_conductivity(k)
    states, _ = LevelSolver(model.system, model.order, 1)(k)
    found, true = (capture.state_of(each.arrivals(states, range(8))) for each in trackers)
    assert 0.02 < true.mean() < 0.9
    assert abs(found - true).sum() <= 0.01 * true.sum()  # lone nodes, where k is white noise


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_a_node_has_the_chance_that_its_travel_time_gives(element):
    flow = SITE["flow"] | {"element": element}
    zone = sampled({"capture": "supply", "within": 0.4}, 2, flow=flow)
    for node in np.argsort(abs(zone.probability - 0.5))[:3]:
        start = {"travel_time": zone.points[node, :2].tolist(), "to": "supply"}
        problem = problem_of(
            study_of(
                **SITE | {"flow": flow},
                estimates={"it": {"quantity": start, "samples": [32]}},
            )
        )
        ensemble = problem.ensemble(problem.recording(problem.runs()[0]))
        times = Sampler(ensemble, Series("random", 2)).summary(0, 32).values["fine"]
        assert 0.2 < zone.probability[node] < 0.8
        assert zone.probability[node] == pytest.approx(np.mean(times < 0.4))


@pytest.mark.parametrize("variance", [0.5, 3])
def test_a_well_drains_its_rate_over_the_recharge(variance):
    flow = {
        "boundaries": {"right": {"pressure": 0}},
        "source": 1,
        "wells": [WELL | {"at": [0.4, 0.52], "rate": -0.2}],
    }
    found = sampled({"capture": "supply"}, 4, flow=flow, field=FIELD | {"variance": variance})
    assert_allclose(found.zone["size"], 0.2, rtol=0.02)


@pytest.mark.parametrize(("dimension", "level"), [(1, 7), (2, 5), (3, 4)])
def test_the_zone_of_a_time_holds_the_water_that_is_pumped_in_it(dimension, level):
    mesh = {"shape": ("interval", "square", "cube")[dimension - 1], "size": 1 / 4}
    flow = {"porosity": 0.5, "wells": [WELL | {"at": [0.6, 0.52, 0.47][:dimension], "rate": -3}]}
    goal = {"capture": "supply", "within": 0.015}
    found = sampled(goal, level, 2, mesh=mesh, flow=flow, field=UNIFORM)
    assert_allclose(found.zone["size"], 3 * 0.015 / 0.5, rtol=0.05)


def test_the_chances_of_all_destinations_add_up_to_one_and_halve_on_a_divide():
    flow = {"boundaries": {"left": {"pressure": 0}, "right": {"pressure": 0}}, "source": 1}
    left, right = (sampled({"capture": side}, 2, 400, flow=flow) for side in ("left", "right"))
    assert_allclose(left.probability + right.probability, 1, atol=0.01)
    assert abs(left.probability[left.points[:, 0] == 0.5].mean() - 0.5) < 0.06
    maps = [sampled({"capture": names}).probability for names in ("supply", "right")]
    assert_allclose(sum(maps), sampled({"capture": ["supply", "right"]}).probability, atol=0.04)
    assert np.mean(sum(maps)) > 0.99


@pytest.mark.parametrize("method", ["mc", "mlmc", "auto"])
def test_a_zone_that_coarse_levels_miss_is_still_drawn(method):
    """It lies between the nodes of the first three levels, and its l2 norm is within tolerance."""
    site = {"mesh": {"size": 1 / 2}, "field": FIELD | {"correlation_length": 1, "modes": 5}}
    site["flow"] = {"porosity": 1, "wells": [WELL | {"at": [0.56, 0.44], "rate": -5}]}
    goal = {"quantity": {"capture": "supply", "within": 0.002}, "method": method, "tolerance": 0.2}
    found = estimate_of(goal, **site)
    assert found.converged
    assert_allclose(found.zone["size"], 5 * 0.002, rtol=0.15)
    capped = estimate_of(goal | {"max_level": 3}, **site)
    assert not capped.converged
    assert "too coarse to draw this zone" in " ".join(capped.warnings)


def test_a_line_meets_its_closed_form():
    """k is one log-normal number, and the water from x takes (1 - x) / k to the right."""
    line = {"mesh": LINE["mesh"], "field": LINE["field"], "flow": {"porosity": 1}}
    goal = {"quantity": {"capture": "right", "within": 0.3}, "tolerance": 0.01}
    found = estimate_of(goal, **line)
    exact = norm.cdf(np.log(0.3 / np.maximum(1 - found.points[:, 0], 1e-99)))
    assert found.converged
    assert np.sqrt(np.mean((found.probability - exact) ** 2)) < 0.02


def test_observations_weight_the_map():
    """The flux is k, and a measured outflow of 2 narrows its log-normal prior."""
    study = study_of(
        mesh=LINE["mesh"],
        field=LINE["field"],
        flow={"porosity": 1},
        observations={"outflows": {"right": {"value": 2, "error": 0.5}}},
        estimates={"it": {"quantity": {"capture": "right", "within": 0.2}, "tolerance": 0.01}},
    )
    found = pmlmc.estimate(study, "it")
    k = np.linspace(1e-3, 8, 8000)
    density = norm.pdf(np.log(k)) / k * norm.pdf(k, 2, 0.5)
    exact = (0.2 * k > 1 - found.points[:, :1]) @ density / density.sum()
    assert np.sqrt(np.mean((found.probability - exact) ** 2)) < 0.02


def test_the_lines_and_the_words():
    """In radial flow the zone is a disc, whatever k is."""
    sides = {side: {"head": 0} for side in ("left", "right", "top", "bottom")}
    well = WELL | {"at": [0.5, 0.5], "rate": -np.pi}
    goal = {"quantity": {"capture": "supply", "within": 0.04}, "method": "mc", "level": 4}
    study = study_of(
        **SITE | {"field": UNIFORM, "flow": {"porosity": 1, "boundaries": sides, "wells": [well]}},
        units={"length": "m", "time": "d"},
        crs="EPSG:32638",
        estimates={"zone": goal | {"samples": 2}},
    )
    found = pmlmc.estimate(study, "zone")
    words = " ".join(repr(found).split())
    assert "A map of the chance that water reaches supply within 0.04 d" in words
    assert "expected area is 0.12" in words
    fields = {"zone": FieldData(found.points, found.cells, found.point_data())}
    files = zone_lines(problem_of(study).maps(), {"zone": found.as_dict()}, fields)
    content = json.loads(files["maps/zone-probability.geojson"])
    assert content["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::32638"
    assert [each["properties"]["probability"] for each in content["features"]] == [0.05, 0.5, 0.95]
    (ring,) = content["features"][1]["geometry"]["coordinates"]
    assert ring[0] == ring[-1]
    assert_allclose(np.linalg.norm(np.subtract(ring, 0.5), axis=1), 0.2, atol=1 / 64)
    axes = found.plot().axes[0]
    assert {"5%", "50%", "95%"} <= {each.get_text() for each in axes.texts}
    assert 0.4 < np.ptp(axes.get_xlim()) < 0.8


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"quantity": {"capture": "suply"}}, "`capture`: 'suply' is no pumping well"),
        ({"quantity": {"capture": "supply", "within": 1}}, "`within` needs `flow.porosity`"),
        ({"quantity": {"capture": "supply"}, "method": "pmlmc"}, "use mlmc"),
    ],
)
def test_refusals(goal, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        study_of(flow={"wells": [WELL]}, estimates={"it": goal | {"tolerance": 0.1}})


@pytest.mark.parametrize("within", [None, 1])
def test_the_porosity_is_in_the_key_only_with_a_time(within):
    def recording(porosity):
        goal = {"quantity": {"capture": "supply", "within": within}, "tolerance": 0.1}
        flow = {"porosity": porosity, "wells": [WELL]}
        problem = problem_of(study_of(flow=flow, estimates={"it": goal}))
        return problem.recording(problem.runs()[0])

    assert (recording(1) != recording(2)) == bool(within)
