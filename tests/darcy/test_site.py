"""A site's keys: their synonyms, sloping heads, summed outflows and the water budget."""

import numpy as np
import pytest

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.models.kinds import problem_of
from tests import oracles
from tests.studies import aquifer, darcy_of, estimate_of, study_of

UNIFORM = {"variance": 0, "modes": 1}
SMALL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.5, "norm": 1, "modes": 8}}
BUSY = {
    "boundaries": {
        "left": {"head": [[0, 0, 3], [0, 0.4, 4], [0, 1, 2]]},
        "right": {"head": [[1, 0, 0], [1, 1, 1]], "conductance": 2},
        "top": {"inflow": 0.7},
    },
    "recharge": 2,
    "wells": [{"at": [0.33, 0.61], "rate": -0.9, "name": "W1"}],
    "porosity": 0.3,
}


def keys_of(**settings):
    study = study_of(**SMALL, **settings)
    keys = Keys(problem_of(study))
    return keys.samples, [keys.goal(goal) for goal in study.settings.estimates.values()]


def test_a_sites_words_and_labels_change_no_key():
    def study(head, recharge):
        goals = {
            "map": {"quantity": head, "statistic": {"below": 1}, "tolerance": 0.1},
            "probe": {"quantity": {f"{head}_at": [0.5, 0.5]}, "tolerance": 0.1},
        }
        return {"flow": {"boundaries": {"left": {head: 2}}, recharge: 1}, "estimates": goals}

    labels = {"units": {"length": "m", "time": "d"}, "view": "section", "crs": "EPSG:32639"}
    assert keys_of(**study("head", "recharge"), **labels) == keys_of(**study("pressure", "source"))


def sloping_sides(low, high, slope, conductance, reach=100):
    """The conditions of u = 50 + slope . (x - low) with k = 1. The right side may leak."""
    sides, slope = {}, np.array(slope)
    names = [("left", "right"), *[("front", "back")] * (len(low) == 3), ("bottom", "top")]
    for axis, pair in enumerate(names):
        for name, corner in zip(pair, (low, high), strict=True):
            along = np.where(np.arange(len(low)) == axis, 0, slope)
            ends = np.array(corner) + reach * np.outer([-1, 1], along)
            heads = 50 + (ends - low) @ slope
            leaks = conductance and name == "right"
            rows = np.column_stack([ends, heads + (slope[0] / conductance if leaks else 0)])
            sides[name] = {"head": rows.tolist(), "conductance": conductance if leaks else None}
    return sides


@pytest.mark.parametrize("conductance", [None, 3])
@pytest.mark.parametrize(
    ("element", "dimension"), [("linear", 2), ("crouzeix-raviart", 2), ("linear", 3)]
)
def test_a_sloping_head_gives_the_linear_solution(element, dimension, conductance):
    low, high = [4000, 500, 20][:dimension], [4003, 502, 21][:dimension]
    slope = [-0.5, 0.25, 0.125][:dimension]
    flow = {"element": element, "boundaries": sloping_sides(low, high, slope, conductance)}
    model = darcy_of(mesh={"box": [low, high], "size": 1}, field=UNIFORM, flow=flow)
    carrier, state = model.element(2).carrier, oracles.samples(model, 1, level=2)[1]["fine"][0]
    expected = 50 + (carrier.frame.to_user(carrier.points) - low) @ slope
    np.testing.assert_allclose(state[: len(expected)], expected, atol=1e-9, rtol=0)
    outflows = dict(zip(model.scalars, state[len(expected) :], strict=True))
    assert sum(outflows.values()) == pytest.approx(0, abs=1e-9)
    if conductance:
        assert outflows["outflow through right"] == pytest.approx(0.5 * 2)


@pytest.mark.parametrize("projection", ["h1", "nodal"])
def test_a_projection_keeps_a_sloping_head(projection):
    flow = {"boundaries": sloping_sides([0, 0], [1, 1], [1, 2], None)}
    goal = {"method": "pmlmc", "samples": [2, 2], "projection": projection}
    result = estimate_of(goal, mesh=SMALL["mesh"], field=UNIFORM, flow=flow)
    np.testing.assert_allclose(result.mean, 50 + result.points @ [1, 2, 0], atol=1e-10, rtol=0)


def test_a_summed_outflow_has_the_variance_and_quantiles_of_the_sum():
    """With no other way out, left and right together pass exactly what is brought in."""
    goal = {"quantity": {"outflow": ["right", "left"]}, "samples": [200, 20]}
    for statistic in "mean", {"quantile": 0.1}:
        result = estimate_of(goal | {"statistic": statistic}, **SMALL, flow=BUSY)
        assert result.value == pytest.approx(2 + 0.7 - 0.9, abs=1e-9)
        assert result.variance < 1e-18 < 0.1 < result.water_budget[0]["standard_deviation"]


@pytest.mark.parametrize(
    "goal",
    [
        {"norm": "l2"},
        {"statistic": {"below": 2}},
        {"quantity": {"outflow": "right"}, "statistic": {"quantile": 0.5}},
        {"quantity": {"outflow": ["top", "right"]}},
        {"norm": "l2", "method": "pmlmc"},
    ],
)
def test_every_kind_of_estimate_gives_a_water_budget_that_closes(goal):
    rows = estimate_of(goal | {"samples": [64, 16]}, **SMALL, flow=BUSY).water_budget
    means = {row["name"]: row["mean"] for row in rows}
    given = {"top": -0.7, "bottom": 0, "recharge": -2, "W1": 0.9, "closure": 0}
    assert {name: means[name] for name in given} == pytest.approx(given, abs=1e-12)
    counts = {"method": "mc", "samples": 16, "level": 2} if "method" in goal else {}
    alone = estimate_of(
        {"quantity": {"outflow": "right"}, "samples": [64, 16]} | counts, **SMALL, flow=BUSY
    )
    (right,) = (row for row in rows if row["name"] == "right")
    if "method" in goal:  # a projected series has samples of its own
        assert abs(right["mean"] - alone.value) < 4 * right["standard_error"]
    else:
        assert right["mean"] == pytest.approx(alone.value)
        assert right["standard_deviation"] == pytest.approx(alone.variance**0.5)


def test_samples_without_outflows_leave_the_budget_open():
    goal = {"quantity": {"head_at": [0.5, 0.5]}, "statistic": {"below": 2}, "samples": [16]}
    rows = estimate_of(goal, **SMALL, flow=BUSY).water_budget
    assert {row["name"] for row in rows if row["mean"] is None} == {"left", "right", "closure"}


def test_recharge_by_zone_has_a_row_for_each_zone():
    settings = aquifer()
    settings["flow"]["source"] = {"sand": 1e-9, "silt": 3e-10}
    rows = estimate_of({"norm": "l2", "samples": [2]}, **settings).water_budget
    assert [row["name"] for row in rows if row["kind"] == "source"] == [
        "recharge in sand",
        "recharge in silt",
    ]
    assert rows[-1]["mean"] == pytest.approx(0, abs=1e-13)


def left(**side):
    return {"flow": {"boundaries": {"left": side}}}


def outflow(names):
    return {"estimates": {"a": {"quantity": {"outflow": names}, "samples": 2}}}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (left(head=1, pressure=1), "left.head: means the same as `pressure`"),
        (left(head="high"), "left.head: must be a number"),
        (left(head=[1, 2]), "left.head: must be one number, or two or more points"),
        (left(head=[[0, 0, 1], [0, 0, 2]]), "twice in a row"),
        (left(head=[[0, 0, 0, 1], [0, 1, 0, 2]]), "give each point 2 coordinates"),
        (left(head=[[0, 7, 1], [0, 9, 2]]), "left.head: these points do not run along"),
        ({"flow": {"recharge": {"clay": 1}}}, "flow.recharge: the mesh has no zone"),
        (outflow(["left", "left"]), "would count twice"),
        (outflow([]), "a list of names"),
        ({"units": {"length": "m"}}, "units.time: is missing"),
        ({"units": {"length": "m2/d", "time": "d"}}, "letters alone"),
        (
            {"units": {"length": "m", "time": "d", "coordinates": "km"}, "flow": {"recharge": 1}},
            "has recharge, so its results depend",
        ),
        ({"crs": "EPSG:999999"}, "crs: 'EPSG:999999' is no known"),
        ({"crs": "UTM 39"}, "is no known"),
        ({"crs": "EPSG:4326"}, "cannot be in degrees"),
    ],
)
def test_refusals(settings, message, capfd):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        study_of(**settings)
    assert not capfd.readouterr().err
