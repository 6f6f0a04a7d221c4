"""Observations with several explanations, against quadrature and against symmetry."""

import numpy as np
import pytest

import pmlmc
from pmlmc.models.darcy.realisations import realisations
from pmlmc.models.kinds import problem_of
from tests.posterior import cases
from tests.studies import study_of

# The water evaporates on its way from a leaky boundary to a fixed one, through a constant k. The
# head in the middle is low both for a low k and for a high one.
LEAKY = {
    "mesh": {"shape": "interval", "size": 1 / 4},
    "flow": {
        "recharge": -0.2,
        "boundaries": {"left": {"head": 1, "conductance": 1}, "right": {"head": 0}},
    },
}
FLOW = {"quantity": {"outflow": "right"}}
WARNING = "several explanations"


def leaky(head, error, mean, spread, **estimate):
    field = {"variance": 0, "modes": 1, "mean": mean, "mean_error": spread}
    estimates = {"it": FLOW | (estimate or {"method": "auto", "tolerance": 0.005})}
    table = f"x,head,error\n0.5,{head},{error}"
    return cases.with_heads(table, **LEAKY, field=field, estimates=estimates)


def true_flow(head, error, mean, spread):
    normals = np.linspace(-10, 10, 200_001)
    k = np.exp(mean + spread * normals)
    flows = (0.8 * k - 0.1) / (1 + k)
    heads = (flows / 2 + 0.025) / k
    squares = normals**2 + ((heads - head) / error) ** 2
    return np.average(flows, weights=np.exp(-squares / 2))


@pytest.mark.parametrize(
    ("data", "about"),
    [
        ((0.15, 0.01, -0.7, 1.5), "prior"),  # two peaks
        ((0.23, 0.01, -0.7, 1.5), "prior"),  # two that nearly merge
        ((0.1, 0.005, -1, 0.35), "heavier"),  # the first search finds a negligible one
        ((0.15, 0.01, 1, 0.7), "first"),  # and here the negligible one is the second
    ],
)
def test_every_peak_that_matters_is_in_the_answer(data, about):
    study = leaky(*data)
    flow = pmlmc.estimate(study, "it")
    assert problem_of(study).optima.about == about
    assert flow.converged and flow.value == pytest.approx(true_flow(*data), abs=0.012)
    assert (WARNING in "".join(flow.warnings)) == (about == "prior")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("error", [1e-5, 1e-8])
def test_a_prior_that_never_fits_does_not_converge(error):
    flow = pmlmc.estimate(leaky(0.15, error, -0.7, 1.5, tolerance=0.1, budget=2), "it")
    assert not flow.converged and flow.effective_samples < 10
    assert WARNING in "".join(flow.warnings)


def test_each_step_between_levels_gets_samples_that_carry_weight():
    flow = pmlmc.estimate(leaky(0.15, 0.002, -0.7, 1.5, tolerance=0.05), "it")
    assert flow.converged and flow.effective_share < 0.04
    assert all(level["samples"] * flow.effective_share >= 4 for level in flow.levels)


def test_realisations_fit_the_head_and_show_both_explanations():
    problem = problem_of(leaky(0.15, 0.01, -0.7, 1.5))
    arrays = realisations(problem, problem.model, 1)
    nodes, cells = zip(*map(arrays, range(16)), strict=True)
    assert [each["pressure"][2] for each in nodes] == pytest.approx(16 * [0.15], abs=0.04)
    assert {each["conductivity"][0] > 0.5 for each in cells} == {True, False}


def barrier(variance, length, flow):
    """A low flow needs a barrier on the left or on the right. The head slightly favours one."""
    field = {"covariance": "gaussian", "variance": variance, "correlation_length": length}
    return cases.with_heads(
        "x,y,head,error\n0.3,0.5,0.5,1",
        {"outflows": {"right": {"value": flow, "error": flow / 10}}},
        mesh={"size": 0.25},
        field=field | {"modes": 3},
        estimates={"it": {"quantity": {"head_at": [0.5, 0.5]}, "method": "mc", "samples": 4096}},
    )


def test_a_barrier_on_either_side_counts_only_if_one_side_is_seldom_reached():
    assert problem_of(barrier(25, 0.3, 0.001)).optima.about == "prior"
    easy = barrier(16, 0.5, 0.01)
    assert problem_of(easy).optima.about == "first"
    assert pmlmc.estimate(easy, "it").value == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("settings", [cases.FEW, cases.MANY])
def test_ordinary_heads_have_one_peak(settings):
    assert problem_of(study_of(**settings)).optima.about == "first"


def test_the_cut_off_weights_of_the_prior_are_no_peak_beside_many_precise_heads():
    places = np.arange(1, 32) / 32
    study = cases.with_heads(
        cases.as_table("x,head", places, 1 - places),
        {"head_error": 1e-4},
        mesh={"shape": "interval", "size": 1 / 32},
        field={"variance": 1, "correlation_length": 0.1, "modes": 40},
    )
    assert problem_of(study).optima.about == "first"
