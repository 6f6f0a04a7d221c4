"""Projecting the mean once, against projecting every sample."""

import numpy as np
import pytest

from pmlmc.estimators.estimate import run, summarise
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.source import LiveSource
from tests import oracles
from tests.studies import darcy_of, estimate_of, study_of

PHYSICS = {"mesh": {"size": 1 / 3}, "field": {"correlation_length": 0.4, "norm": 1, "modes": 12}}
CORRECTED = {"method": "pmlmc-corrected", "samples": [64, 2048], "coupled_samples": 1024}


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
@pytest.mark.parametrize("projection", ["h1", "nodal"])
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_mean_is_that_of_the_projected_samples(sampling, projection, element, monkeypatch):
    goal = CORRECTED | {"sampling": sampling, "projection": projection}
    once = estimate_of(goal, flow={"element": element}, **PHYSICS)
    monkeypatch.setattr(Darcy, "has_linear_projection", False)
    each = estimate_of(goal, flow={"element": element}, **PHYSICS)
    np.testing.assert_allclose(once.mean, each.mean, rtol=0, atol=1e-13)
    margin = 1e-9 if sampling == "sobol" else 0.02  # the scramblings' means are projected too
    assert once.sampling_error == pytest.approx(each.sampling_error, rel=margin)


def test_the_variance_is_that_of_the_stated_subsample():
    problem = darcy_of(**PHYSICS)
    estimate = estimate_of({"method": "pmlmc", "samples": [64, 1700]}, **PHYSICS)
    details = oracles.samples(problem, 1600, 2, projection="h1")[1]["detail"]
    subsample = details[np.r_[:400, 1400:1600], : -len(problem.scalars)]
    expected = np.sum(oracles.gram_matrix(problem.mesh(2)).toarray() * np.cov(subsample.T))
    assert estimate.levels[1]["variance"] == pytest.approx(expected)


def test_chunks_in_which_every_sample_was_projected_give_the_same_estimate():
    study = study_of(estimates={"it": CORRECTED}, **PHYSICS)
    goal, problem, older = study.settings.estimates["it"], problem_of(study), problem_of(study)
    older.model.has_linear_projection = False
    fresh, cached = LiveSource(problem.ensemble()), LiveSource(problem.ensemble())
    cached.piece = LiveSource(older.ensemble()).piece
    one, other = (
        summarise(run(source, problem.quantity(goal), problem.request(goal)))
        for source in (fresh, cached)
    )
    for name in "mean", "standard_error", "variance", "rmse":
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=0, atol=1e-13)
