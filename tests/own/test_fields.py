"""An own model's fields, against the same sums made sample by sample."""

import runpy

import numpy as np
import pytest
from scipy.stats import norm

import pmlmc
from pmlmc.models.own import spaces
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests.own.models import estimate_own, write_own

# On a circle, by cubic interpolation: repeated, it reaches further than one step or the norm does.
RING = """\
import numpy as np

class Ring:
    def size(self, level):
        return 8 * 2**level

    def prolongation(self, level):
        same = np.eye(self.size(level - 1))
        weights = {-1: -1 / 16, 0: 9 / 16, 1: 9 / 16, 2: -1 / 16}
        between = sum(w * np.roll(same, shift, axis=1) for shift, w in weights.items())
        return np.stack([same, between], axis=1).reshape(self.size(level), -1)

    def l2(self, level):
        return np.eye(self.size(level)) / self.size(level)

class Model:
    outputs = ["u", "first"]
    fields = {"u": Ring()}

    def inputs(self, level):
        return 2**level

    def cost(self, level):
        return 1e-6 * 2**level

    def evaluate(self, level, normals):
        k = np.arange(1, 2**level + 1)[:, None]
        u = normals @ (np.sin(2 * np.pi * k * np.arange(n := 8 * 2**level) / n + k) / k**2)
        return np.column_stack([1 + u, 5 + normals[:, 0]])

    def project(self, level, outputs):
        return np.column_stack([outputs[:, :-1:2], outputs[:, -1]])
"""
COUNTS = [60, 40, 30, 20]


def test_the_mean_and_its_errors(tmp_path):
    estimate = estimate_own(tmp_path, RING, {"quantity": "u", "samples": COUNTS})
    model = runpy.run_path(str(tmp_path / "model.py"))["Model"]()

    def on_the_finest(level, normals):
        u = model.evaluate(level, normals[:, : 2**level])[:, :-1]
        for finer in range(level + 1, 5):
            u = u @ model.fields["u"].prolongation(finer).T
        return u

    mean, noise = 0, 0
    for level, count in enumerate(COUNTS, 1):
        normals_of(0, Series("random", level), 2**level).fill(z := np.empty((count, 2**level)), 0)
        term = on_the_finest(level, z) - (on_the_finest(level - 1, z) if level > 1 else 0)
        mean, noise = mean + term.mean(axis=0), noise + term.var(axis=0, ddof=1) / count
    assert estimate.norm == "l2"
    np.testing.assert_allclose(estimate.mean, mean, rtol=1e-11)
    np.testing.assert_allclose(estimate.standard_error, np.sqrt(noise), rtol=1e-9)
    assert estimate.sampling_error == pytest.approx(np.sqrt(noise.mean()), rel=1e-3)


@pytest.mark.slow
def test_an_unknown_pointwise_error_is_said_to_be_unknown(tmp_path):
    near = f"import {spaces.__name__} as spaces; spaces._LARGEST_LOOKAHEAD = 0\n{RING}"
    estimate = estimate_own(tmp_path, near, {"quantity": "u", "samples": COUNTS})
    assert 0 < np.isnan(estimate.standard_error).sum() < len(estimate.mean)
    assert any("unknown, and given as NaN" in warning for warning in estimate.warnings)


@pytest.mark.parametrize("method", ["mlmc", "pmlmc", "pmlmc-corrected"])
def test_a_field_and_a_scalar_to_a_tolerance(tmp_path, method):
    goal = {"method": method, "tolerance": 0.01, "max_level": 4}
    goals = {"it": goal | {"quantity": "u"}, "first": goal | {"quantity": "first"}}
    study = pmlmc.load_study(write_own(tmp_path, RING, estimates=goals))
    field, first = (pmlmc.estimate(study, name) for name in goals)
    assert field.converged and first.converged
    assert np.sqrt(np.mean((field.mean - 1) ** 2)) < 0.03
    assert first.value == pytest.approx(5, abs=0.03)


def test_a_map_of_probability(tmp_path):
    goal = {"quantity": "u", "statistic": {"below": 0.5}, "samples": [20000, 4000]}
    estimate = estimate_own(tmp_path, RING, goal)
    k = np.arange(1, 5)[:, None]
    deviation = np.linalg.norm(np.sin(2 * np.pi * k * np.arange(32) / 32 + k) / k**2, axis=0)
    np.testing.assert_allclose(estimate.probability, norm.cdf(-0.5 / deviation), atol=0.02)


@pytest.mark.parametrize(
    ("change", "goal", "told"),
    [
        (("def l2", "def other"), {}, "no norm"),
        (("def prolongation", "def other"), {}, "no method prolongation(level)"),
        (("(level)) / self.size(level)", "(level))"), {}, "the error would be understated"),
        (("np.eye(self.size(level))", "np.tri(self.size(level))"), {}, "not symmetric"),
        (("(self.size(level), -1)", "(self.size(level), -1).T"), {}, "matrix of shape (32, 16)"),
        (('{"u": Ring()}', '{"v": Ring()}'), {}, "names among its `outputs`"),
        (("", ""), {"norm": "h1"}, "no method h1(level); add one, or use l2"),
        (("", ""), {"statistic": {"quantile": 0.5}}, "a whole field has no quantile"),
        (("", ""), {"statistic": "variance"}, "a whole field's variance comes with its mean"),
    ],
)
def test_refusals(tmp_path, refusal, change, goal, told):
    path = write_own(tmp_path, RING.replace(*change), goal | {"quantity": "u", "tolerance": 1})
    assert told in refusal(path.read_text())


def test_a_map_of_chance_in_the_max_norm_needs_no_l2(tmp_path):
    (tmp_path / "ring.py").write_text(RING.replace("def l2", "def h1"))
    goal = {"quantity": "u", "norm": "max", "statistic": {"above": 1}, "samples": [16, 8]}
    study = {"model": {"python": f"{tmp_path}/ring.py:Model"}, "estimates": {"it": goal}}
    found = pmlmc.estimate(pmlmc.load_study(study), "it")
    assert found.typical_deviation**2 == pytest.approx(found.variance.mean())
