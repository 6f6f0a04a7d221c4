"""The quantities `drawdown` and `drawdown_at`."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import pmlmc
from pmlmc import PmlmcError
from pmlmc.cache.keys import Keys
from pmlmc.models.kinds import problem_of
from pmlmc.problem.impact import impact_of
from tests.darcy.holes import annulus, two_holes
from tests.posterior.cases import with_heads
from tests.studies import estimate_of, study_of

PROBE = [0.52, 0.4]
THIEM = 800 * math.log(150 / 15) / (2 * math.pi * 50)  # at a distance of 15, for k = 50


def site(folder, pumping=1, element="linear"):
    """A study with every kind of condition. `pumping` multiplies the rates."""
    sides = {
        "left": {"head": [[0, 0, 10], [0, 1, 11]]},
        "right": {"head": 9, "conductance": 2},
        "north": {"inflow": 0.3},
        "one": {"rate": -3 * pumping},
        "two": {"rate": 0},
    }
    wells = [{"at": [0.8, 0.2], "rate": -pumping}, {"at": [0.2, 0.8], "rate": 0.5 * pumping}]
    return {
        "mesh": two_holes(folder),
        "field": {"modes": 6, "norm": 1, "correlation_length": 0.4, "mean_error": 0.3},
        "flow": {"boundaries": sides, "source": 0.5, "wells": wells, "element": element},
    }


def thiems_well(folder):
    """A pumped rim in a disc whose k is one log-normal number, with a median of 50."""
    return {
        "units": {"length": "m", "time": "d"},
        "mesh": annulus(folder, 1.5, 150),
        "field": {"variance": 0, "modes": 1, "mean": math.log(50), "mean_error": 0.5},
        "flow": {"boundaries": {"edge": {"head": 20}, "well": {"rate": -800}}},
    }


@pytest.mark.parametrize(
    ("element", "keys"),
    [
        ("linear", {"method": "mlmc"}),
        ("crouzeix-raviart", {"method": "mlmc"}),
        ("linear", {"method": "pmlmc-corrected", "coupled_samples": [4]}),
    ],
)
def test_a_drawdown_is_the_difference_of_two_studies(tmp_path, element, keys):
    def result(quantity, pumping):
        goal = {"quantity": quantity, "samples": [16, 8], "norm": "l2"} | keys
        return estimate_of(goal, **site(tmp_path, pumping, element))

    drawdown = result("drawdown", 1)
    assert drawdown.mean == pytest.approx(result("head", 0).mean - result("head", 1).mean, abs=1e-9)
    assert "water_budget" not in drawdown.as_dict()
    before, after = (result({"head_at": PROBE}, pumping).value for pumping in (0, 1))
    assert result({"drawdown_at": PROBE}, 1).value == pytest.approx(before - after)


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [
        ("mean", THIEM * math.exp(0.125)),
        ({"quantile": 0.9}, THIEM * math.exp(0.5 * stats.norm.ppf(0.9))),
        ({"above": THIEM}, 0.5),
    ],
)
def test_the_statistics_of_a_drawdown_are_thiems(tmp_path, statistic, expected):
    goal = {"quantity": {"drawdown_at": [9, 12]}, "statistic": statistic, "sampling": "sobol"}
    result = estimate_of(goal | {"samples": [2048, 256]}, **thiems_well(tmp_path))
    assert result.value == pytest.approx(expected, rel=0.03)
    assert "drawdown at [9, 12] is" in repr(result)
    assert " m" in repr(result)


def test_a_map_of_chance_is_thiems(tmp_path):
    goal = {"quantity": "drawdown", "statistic": {"above": 5}, "sampling": "sobol"}
    result = estimate_of(goal | {"samples": [1024]}, **thiems_well(tmp_path))
    radii = np.linalg.norm(result.points, axis=1)
    medians = THIEM * np.log10(150 / radii[radii < 149])
    expected = stats.norm.cdf(np.log(medians / 5) / 0.5)
    assert result.probability[radii < 149] == pytest.approx(expected, abs=0.03)


def test_cell_means_give_the_drawdown_that_the_head_implies():
    flow = {"boundaries": {"left": {"head": 3}}, "wells": [{"at": [0.7, 0.7], "rate": -1}]}
    head, drawdown = (
        estimate_of({"quantity": {kind: PROBE}, "method": "auto", "tolerance": 0.05}, flow=flow)
        for kind in ("head_at", "drawdown_at")
    )
    assert "cell means" in drawdown.techniques
    assert drawdown.value == pytest.approx(3 - head.value)


def test_a_drawdown_is_conditioned_on_the_pumped_heads(tmp_path):
    """With one k, a head 7 m below the edge's measures the drawdown there."""
    counts = {"samples": [1024], "sampling": "sobol"}
    goals = {"point": {"quantity": {"drawdown_at": [9, 12]}}, "map": {"quantity": "drawdown"}}
    estimates = {name: goal | counts for name, goal in goals.items()}
    settings = thiems_well(tmp_path)
    settings["flow"]["boundaries"]["edge"]["head"] = 1020
    study = with_heads("x,y,head,error\n9,12,1013,1\n", estimates=estimates, **settings)

    def density(fall):
        return stats.lognorm.pdf(fall, 0.5, scale=THIEM) * stats.norm.pdf(fall, 7, 1)

    expected = (
        integrate.quad(lambda s: s * density(s), 1, 15)[0] / integrate.quad(density, 1, 15)[0]
    )
    assert pmlmc.estimate(study, "point").value == pytest.approx(expected, rel=0.01)
    assert pmlmc.estimate(study, "map").mean.max() == pytest.approx(2 * expected, rel=0.02)
    spread = THIEM * stats.lognorm.std(0.5)
    before = impact_of(problem_of(study)).spreads
    assert before["point"] == pytest.approx(spread, rel=0.15)
    # The mean of ln(R / r)^2 over a disc is 1/2, and the probe lies at R / 10.
    assert before["map"] == pytest.approx(spread * math.sqrt(0.5) / math.log(10), rel=0.15)


def test_mean_drawdowns_share_samples_that_are_not_the_heads(tmp_path):
    quantities = "head", "drawdown", {"drawdown_at": PROBE}
    estimates = {f"e{n}": {"quantity": each, "samples": [4]} for n, each in enumerate(quantities)}
    study = study_of(estimates=estimates, **site(tmp_path))
    keys = Keys(problem_of(study))
    head, whole, point = (keys.of(goal).samples for goal in study.settings.estimates.values())
    assert head != whole == point


@pytest.mark.parametrize(
    ("quantity", "pumping", "message"),
    [
        ("drawdown", 0, "needs a well whose `rate` is not 0; add one"),
        ({"drawdown_at": [0.8, 0.2]}, 1, "is in a well"),
        ({"drawdown_at": [0.3, 0.3]}, 1, "outside the domain"),
        ("drawdwon", 1, "drawdown"),
    ],
)
def test_a_drawdown_that_has_no_value_is_refused(tmp_path, quantity, pumping, message):
    with pytest.raises(PmlmcError, match=message):
        study_of(
            estimates={"it": {"quantity": quantity, "samples": [2]}}, **site(tmp_path, pumping)
        )
