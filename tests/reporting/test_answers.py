import numpy as np
import pytest

from pmlmc.reporting.answers import in_words
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.maps.solid import cut
from tests.mesh.meshes import cube
from tests.studies import estimate_of

ONE_MODE = {"mesh": {"size": 1 / 2}, "field": {"correlation_length": 1e6, "norm": 1, "modes": 1}}


def words_for(statistic, tolerance):
    goal = {"quantity": "effective_conductivity", "statistic": statistic, "tolerance": tolerance}
    return in_words("it", {"it": estimate_of(goal, **ONE_MODE).as_dict()})


def test_the_spread_of_outcomes_stands_apart_from_the_error_of_the_estimate():
    """k_eff is log-normal, so 9 outcomes in 10 lie between exp(-1.645) and exp(1.645)."""
    words = words_for({"below": 1}, 0.01)
    assert float(words["answer"].split()[-1].strip("%.")) == pytest.approx(50, abs=2.5)
    *_, low, _, high = words["spread_of_outcomes"].removesuffix(".").split()
    assert (float(low), float(high)) == pytest.approx((0.193, 5.18), rel=0.12)
    assert "meets the tolerance of 1 percentage point." in words["error_of_the_estimate"]


def test_an_event_that_was_never_seen_gets_a_bound_and_no_zero():
    assert "is above 10000 is below about 0." in words_for({"above": 1e4}, 0.002)["answer"]


@pytest.mark.parametrize("axis", [1, 2])
def test_a_slice_covers_the_section_and_keeps_a_linear_field(axis):
    mesh, slope = cube(3), np.array([1.0, 2, 3])
    piece = cut(Scene.of(mesh), axis, 0.4)
    corners = piece.scene.points[piece.scene.cells]
    assert abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1)
    values = piece.of(Layer("", mesh.points @ slope, "")).values
    np.testing.assert_allclose(values, np.insert(piece.scene.points, axis, 0.4, axis=1) @ slope)
