"""Extreme numbers within the limits give an answer or a plain error."""

import pytest

import pmlmc
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem, share_bound
from tests.studies import estimate_of

HEAD = {"quantity": {"head_at": [0.5, 0.5]}, "samples": [4]}


@pytest.mark.parametrize(
    ("covariance", "extent"),
    [
        (Covariance("exponential", (0.1, 0.1)), (1, 1)),
        (Covariance("exponential", (30, 30)), (1, 1)),
        (Covariance("exponential", (0.3, 0.02), rotation=30), (1, 2)),
        (Covariance("exponential", (0.1, 0.1, 0.1), norm=1), (1, 1, 0.01)),
        (Covariance("gaussian", (0.02, 0.02)), (1, 1)),
        (Covariance("matern", (0.5, 0.5), smoothness=1.5), (1, 1)),
        (Covariance("matern", (0.1,), norm=1, smoothness=0.3), (1,)),
    ],
)
def test_the_bound_refuses_no_share_that_the_modes_keep_and_is_close(covariance, extent):
    lost = 1 - Eigenproblem(covariance, extent, 100).solve().share_kept
    assert 0.5 * lost < 1 - share_bound(covariance, extent, 100) < lost


def test_layers_of_nearly_endless_length_are_sampled():
    mesh = {"shape": "cube", "size": 0.25}
    goal = {"quantity": "effective_conductivity", "samples": [4]}
    assert estimate_of(goal, mesh=mesh, field={"correlation_length": [1, 1, 1e9]}).value > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_observation_with_next_to_no_error_is_refused():
    observations = {"outflows": {"right": {"value": 1, "error": 1e-50}}}
    with pytest.raises(pmlmc.PmlmcError, match="observations: "):
        estimate_of(HEAD, mesh={"size": 0.25}, observations=observations)
