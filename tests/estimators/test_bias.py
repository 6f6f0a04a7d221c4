"""The bias estimates, on formulas whose bias is known."""

import math

import numpy as np
import pytest

from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests.formulas import Formula


def estimate_for(model, seed, **request):
    source = LiveSource(Ensemble(model, seed))
    return summarise(run(source, Entry(model, "it", 0), Request(**request)))


def test_the_pooled_steps_give_the_bias_where_the_last_is_lost_in_its_noise():
    model = Formula(lambda level, x: x[:, 0] + 2.0**-level * (1 + 2 * x[:, 1]))
    model.first_resolved_level, model.fastest_rate = 1, 1.0
    counts = 100, 4000, 4000, 4000, 4
    biases = [estimate_for(model, seed, samples=counts).discretisation_bias for seed in range(9)]
    assert np.median(biases) == pytest.approx(2.0**-5, rel=0.15)
    assert min(biases) > 0.85 * 2.0**-5


def test_the_smoothing_bias_counts_in_the_error():
    # Few samples on level 1 make the smoothing wide, and the levels' distributions differ.
    model = Formula(lambda level, x: x[:, 0] * (1 if level == 1 else 0.7))
    estimate = estimate_for(model, 1, samples=(100, 20000), statistic=Statistic("below", 0.5))
    bias = estimate.discretisation_bias + estimate.smoothing_bias
    assert estimate.smoothing_bias > 1e-3
    assert estimate.rmse == pytest.approx(math.hypot(estimate.sampling_error, bias))
