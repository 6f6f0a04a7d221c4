"""Weighted estimates against the ratio's own formulas, worked out from the same samples."""

import numpy as np
import pytest

from pmlmc.estimators import tails
from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.models.darcy.quantities.pressure import Pressure, PressureAt
from pmlmc.sampling.derived import KeptEntry, KeptScalars
from pmlmc.sampling.model import Ensemble, WeightedSolver
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import LiveSource
from pmlmc.sampling.weighted import Weighted
from tests.studies import darcy_of

COUNTS, POINT = (256, 64), (0.3,)


class Tilted(Weighted):
    """Samples weighted by exp(tilt * their second normal), which varies with the level."""

    tilt = 0.6

    def weights(self, normals, level):
        return 7 * np.exp((self.tilt + 0.1 / level) * normals[:, 1])

    def weighted_solver(self, series):
        model, inner = self, self.model.solver(series)

        class Solver(WeightedSolver):
            batch_size = inner.batch_size

            def __call__(self, normals, count):
                states, levels = inner(normals, count), series.states()
                return {n: (states[n], model.weights(normals, levels[n])) for n in states}

        return Solver()


@pytest.fixture(scope="module")
def darcy():
    sides = {"left": {"head": 1001}, "right": {"head": 1000}}
    mesh = {"shape": "interval", "size": 0.125}
    return darcy_of(mesh=mesh, field={"norm": 1, "modes": 8}, flow={"boundaries": sides})


@pytest.fixture(autouse=True)
def plain_variances(monkeypatch):
    """The sums by hand make no allowance for the weights' tails."""
    monkeypatch.setattr(tails, "factors", lambda terms: {})


def estimate(model, quantity, **request):
    return summarise(run(LiveSource(Ensemble(model, 0)), quantity, Request(**request)))


def by_hand(darcy, quantity):
    """The weighted mean, its variance and the outcomes' variance, at each value on level 2."""
    terms = []
    for level, count in enumerate(COUNTS, 1):
        series = Series("random", level, level > 1)
        sampler, ends = Sampler(Ensemble(darcy, 0), series), []
        states = sampler.outputs(0, count)
        for sign, (name, own) in zip((1, -1), series.states().items(), strict=False):
            values = quantity.values(own, np.hstack(list(states[name])), 2) - 1000
            ends.append((sign * Tilted(darcy).weights(sampler.normals(0, count), own), values))
        terms.append(ends)

    def weighted(function):
        return [sum(w * function(values) for w, values in ends) for ends in terms]

    def total(function):
        return sum(term.mean(axis=1, keepdims=True) for term in weighted(function))

    mean = total(lambda q: q) / (scale := total(np.ones_like))
    noise = sum(t.var(axis=1, ddof=1) / t.shape[1] for t in weighted(lambda q: (q - mean) / scale))
    return 1000 + mean[:, 0], noise, (total(lambda q: (q - mean) ** 2) / scale)[:, 0]


def test_a_map_is_the_ratio_of_two_sums_with_the_error_of_its_linearisation(darcy):
    field = Pressure(darcy, "l2")
    model = Tilted(darcy, lambda level: np.full(len(darcy.mesh(level).points), 1000.0))
    result, (mean, noise, variance) = estimate(model, field, samples=COUNTS), by_hand(darcy, field)
    assert result.mean == pytest.approx(mean, abs=1e-10)
    assert result.variance == pytest.approx(variance, abs=1e-10)
    assert result.standard_error == pytest.approx(np.sqrt(noise), rel=0.05, abs=1e-7)


def test_so_is_a_kept_scalar(darcy):
    probe = PressureAt(darcy, POINT)
    kept = KeptScalars(darcy, lambda: [probe])
    result = estimate(Tilted(kept), KeptEntry(kept, probe, 0), samples=COUNTS)
    (mean,), (noise,), (variance,) = by_hand(darcy, probe)
    assert result.value == pytest.approx(mean, abs=1e-10)
    assert [result.sampling_error**2, result.variance] == pytest.approx([noise, variance])
    assert result.effective_share == pytest.approx(np.exp(-(0.7**2)), rel=0.2)


def test_a_rare_quantile_gets_the_samples_that_uneven_weights_need(darcy):
    probe = PressureAt(darcy, POINT)
    model = Tilted(kept := KeptScalars(darcy, lambda: [probe]))
    model.tilt, rare = 1.5, Statistic("quantile", 0.005)
    result = estimate(model, KeptEntry(kept, probe, 0), statistic=rare, tolerance=1, max_level=3)
    assert result.effective_share < 0.2 and result.converged


def test_uneven_weights_get_a_warning(darcy):
    model = Tilted(darcy)
    model.tilt = 4
    result = estimate(model, Pressure(darcy, "l2"), samples=COUNTS)
    assert result.effective_share < 0.05 and "effective share" in "".join(result.warnings)
