"""Where a path ends: the key `to`, and the share of the paths that each place takes."""

import csv
import math

import numpy as np
import pytest
from scipy import stats

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.models.darcy.travel.outlets import NOWHERE, destinations_of
from pmlmc.models.kinds import problem_of
from pmlmc.reporting.answers import in_words
from tests.oracles import as_rows
from tests.posterior.cases import with_heads
from tests.studies import estimate_of, study_of, write_study
from tests.travel.flows import ACROSS, KINDS, grid, model_on, solved
from tests.workflow import runs

# k is one log-normal number, and the flux to the right of the well is k - 1.5. So water from
# x = 0.75 reaches the well if k < 1.5, and takes the time 0.25 / (1.5 - k).
LINE = {
    "mesh": {"shape": "interval", "size": 1 / 4},
    "field": {"correlation_length": 1e6, "modes": 1},
    "flow": {"porosity": 1, "wells": [{"at": [0.5], "rate": -3, "name": "supply"}]},
}
WELL_TAKES = stats.norm.cdf(math.log(1.5))


def shares(estimate):
    return {row["name"]: row["share"] for row in estimate.destinations}


def ends(model, points):
    """The name of the place where each path ends."""
    tracker, states, samples = solved(model, points)
    names = {NOWHERE: "nowhere"}
    for each in destinations_of(model.flow):
        names |= dict.fromkeys(each.outlets, each.name)
    return [names[outlet] for outlet in as_rows(tracker.arrivals(states, samples).outlets)[0]]


@pytest.mark.parametrize(("dimension", "element"), KINDS)
def test_each_path_ends_at_the_place_that_takes_its_water(dimension, element):
    def ending(*xs, **flow):
        model = model_on(grid(dimension, 8), element=element, **flow)
        return ends(model, [(x, *[0.47] * (dimension - 1)) for x in xs])

    level = {"right": {"pressure": 0}, "left": {"pressure": 0}}
    assert ending(0.3, 0.7, boundaries=level, source=1) == ["left", "right"]
    assert ending(0.3, boundaries=level) == ["nowhere"]
    drained = {"left": {"inflow": -1}, "right": {"pressure": 0, "conductance": 1}}
    assert ending(0.7, boundaries=drained) == ["left"]
    if dimension > 1:
        for middle in {"pressure": 0.2}, {"pressure": -1, "conductance": 0.5}:
            assert ending(0.3, 0.7, boundaries=ACROSS | {"middle": middle}) == ["middle", "right"]
    rates = {0.55: 0, 0.2: -2, 0.8: -3}
    wells = [{"at": (x, *[0.48] * (dimension - 1)), "rate": rate} for x, rate in rates.items()]
    assert ending(0.1, 0.9, boundaries=level, wells=wells) == ["well 2", "well 3"]


@pytest.mark.parametrize(("to", "chance"), [("supply", WELL_TAKES), ("right", 1 - WELL_TAKES)])
def test_water_that_ends_elsewhere_never_arrives(to, chance):
    goal = {"quantity": {"travel_time": [0.75], "to": to}, "statistic": {"below": 1e9}}
    found = estimate_of(goal | {"tolerance": 0.005, "sampling": "sobol"}, **LINE)
    assert found.converged
    assert found.quantity == f"travel time from [0.75] to {to}"
    assert found.value == pytest.approx(chance, abs=0.015)
    assert shares(found)[to] == pytest.approx(chance, abs=0.04)
    assert not found.warnings


@pytest.mark.parametrize("probability", [0.05, 0.6])
def test_a_quantile_counts_the_water_that_never_arrives(probability):
    goal = {"quantity": {"travel_time": [0.75], "to": "supply"}, "tolerance": 0.1 * probability}
    found = estimate_of(goal | {"statistic": {"quantile": probability}}, **LINE)
    exact = 0.25 / (1.5 - math.exp(stats.norm.ppf(probability)))
    assert found.converged
    assert found.value == pytest.approx(exact, abs=3 * found.rmse)


def test_a_quantiles_error_allows_for_the_water_that_never_arrives():
    """The error of a sample quantile is sqrt(p (1 - p) / N) over the density."""
    goal = {"quantity": {"travel_time": [0.75], "to": "supply"}, "statistic": {"quantile": 0.62}}
    found = estimate_of(goal | {"method": "mc", "samples": 20_000}, **LINE)
    k = math.exp(score := stats.norm.ppf(0.62))
    density = stats.norm.pdf(score) / k * (1.5 - k) ** 2 / 0.25
    assert found.sampling_error > 0.9 * math.sqrt(0.62 * 0.38 / 20_000) / density


@pytest.mark.parametrize("seed", range(8))
def test_a_quantile_is_infinite_only_if_too_little_water_arrives(seed):
    def quantile(probability):
        goal = {"quantity": {"travel_time": [0.75], "to": "supply"}, "tolerance": 1}
        return estimate_of(goal | {"statistic": {"quantile": probability}}, seed=seed, **LINE)

    assert quantile(0.62).value is not None
    assert "never reaches supply. So this quantile is infinite" in quantile(0.75).warnings[0]


def test_on_a_symmetric_divide_each_side_takes_a_half():
    sides = {"left": {"head": 0}, "right": {"head": 0}}
    found = estimate_of(
        {"method": "auto", "quantity": {"travel_time": [0.5, 0.5]}, "statistic": {"below": 3}}
        | {"tolerance": 0.1},
        field={"correlation_length": 0.3},
        flow={"boundaries": sides, "recharge": 1, "porosity": 1},
    )
    assert shares(found) == pytest.approx({"left": 0.5, "right": 0.5, "nowhere": 0}, abs=0.05)
    assert sum(shares(found).values()) == pytest.approx(1)
    assert max(row["error"] for row in found.destinations) < 0.02
    answer = in_words("it", {"it": found.as_dict()})["answer"]
    assert f"{shares(found)['left']:.0%} end at left (boundary)" in answer


def test_measured_heads_weight_the_shares():
    """A head of 0.5 - 0.75 / k is measured at the well."""
    goal = {"quantity": {"travel_time": [0.75]}, "statistic": {"below": 1}, "tolerance": 0.1}
    study = with_heads("x,head\n0.5,0.1", {"head_error": 0.3}, estimates={"it": goal}, **LINE)
    z = np.linspace(-6, 6, 100_001)
    weights = stats.norm.pdf(z) * stats.norm.pdf(0.5 - 0.75 / np.exp(z), 0.1, 0.3)
    exact = np.average(np.exp(z) < 1.5, weights=weights)
    assert abs(exact - WELL_TAKES) > 0.2
    assert shares(pmlmc.estimate(study, "it"))["supply"] == pytest.approx(exact, abs=0.05)


def test_wells_in_one_cell_are_not_told_apart():
    wells = [
        {"at": [0.715, 0.51], "rate": -0.4, "name": "strong"},
        {"at": [0.70, 0.51], "rate": -0.3, "name": "weak"},
    ]
    site = {"field": {"variance": 0, "modes": 1}, "flow": {"porosity": 1, "wells": wells}}
    goal = {"quantity": {"travel_time": [0.1, 0.51], "to": "weak"}, "statistic": {"below": 9}}
    coarse = estimate_of(goal | {"tolerance": 0.1, "max_level": 2}, **site)
    assert not coarse.converged
    assert shares(coarse)["strong or weak"] == 1
    fine = estimate_of(goal | {"tolerance": 0.1, "budget": 100}, **site)
    assert (fine.converged, fine.value) == (True, 1)


def test_only_the_places_themselves_change_the_samples_key():
    def key(to=None, name="supply"):
        flow = LINE["flow"] | {"wells": [{"at": [0.5], "rate": -3, "name": name}]}
        goal = {"quantity": {"travel_time": [0.75], "to": to}, "samples": 9}
        study = study_of(**LINE | {"flow": flow, "estimates": {"it": goal}})
        return Keys(problem_of(study)).of(study.settings.estimates["it"]).samples

    assert len({key(), key("supply"), key("right"), key(["right", "supply"])}) == 4
    assert key(["right", "supply"]) == key(["supply", "right"])
    assert key("supply") == key("other", name="other")


@pytest.mark.parametrize(
    ("quantity", "wells", "expected"),
    [
        ("travel_time: [0.2, 0.5], to: suply", "rate: -1, name: supply", "did you mean 'supply'"),
        ("travel_time: [0.2, 0.5], to: top", "rate: -1", "the places are left, right, well 1"),
        ("travel_time: [0.2, 0.5], to: supply", "rate: 1, name: supply", "is no pumping well"),
        ("travel_time: [0.2, 0.5], to: left", "rate: -1, name: left", "both a boundary and a well"),
        ("travel_time: [0.2, 0.5], to: []", "rate: -1", "the name of a well or a boundary"),
        ("outflow: left, to: right", "rate: -1", "goes with a start"),
    ],
)
def test_a_destination_must_be_able_to_take_water(quantity, wells, expected, refusal):
    flow = f"flow: {{porosity: 1, wells: [{{at: [0.5, 0.5], {wells}}}]}}"
    assert expected in refusal(
        f"{flow}\nestimates: {{a: {{quantity: {{{quantity}}}, samples: 9}}}}"
    )


def test_the_workflow_gives_the_same_shares(tmp_path):
    goal = {"quantity": {"travel_time": [0.75], "to": "supply"}, "statistic": {"below": 1}}
    estimates = {"given": goal | {"samples": [200, 25]}, "planned": goal | {"tolerance": 0.05}}
    path = write_study(tmp_path / "study.yaml", **LINE, estimates=estimates)
    run = runs.pmlmc(tmp_path, "run", "tables")
    assert runs.numbers(tmp_path) == runs.clean_numbers(path)
    assert "end at supply (well)" in " ".join(run.output.split())
    with (tmp_path / "results/study/tables/destinations.csv").open() as table:
        assert sum(float(row["share"]) for row in csv.DictReader(table)) == pytest.approx(2)
    assert "Would remove 0 files" in runs.pmlmc(tmp_path, "prune", "-n", "study.yaml").output


@pytest.mark.slow
@pytest.mark.parametrize(("variance", "start"), [(0.01, 550), (0.001, 570), (0, 570)])
def test_a_well_that_coarse_levels_miss_takes_its_whole_capture_zone(variance, start):
    """The zone is 200 wide, about y = 500. Finite volumes give the well over 99.5% of the paths."""
    site = {
        "mesh": {"box": [[0, 0], [2000, 1000]]},
        "field": {"mean": math.log(100), "variance": variance},
        "flow": {
            "boundaries": {"left": {"head": 50}, "right": {"head": 40}},
            "wells": [{"at": [1500, 500], "rate": -100, "name": "supply"}],
            "porosity": 5,
        },
    }
    quantity = {"travel_time": [500, start], "to": "supply"}
    goal = {"quantity": quantity, "statistic": {"below": 20000}, "tolerance": 0.02}
    found = estimate_of(goal, **site)
    assert found.converged
    assert found.value == pytest.approx(1, abs=0.05)
    assert shares(found)["supply"] == pytest.approx(1, abs=0.05)
    assert variance or not found.outcomes["quantiles"]
