import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.darcy.test_site import sloping_sides
from tests.travel.flows import ACROSS, KINDS, grid, model_on, starts, times

every_kind = pytest.mark.parametrize(("dimension", "element"), KINDS)
EXACT = {"rtol": 1e-11, "atol": 1e-11}


@every_kind
@pytest.mark.parametrize("shake", [0, 0.2])
@pytest.mark.parametrize(
    ("boundaries", "flux"),
    [
        (ACROSS, 3),
        ({"left": {"inflow": 0.7}, "right": {"pressure": 5}}, 0.7),
        ({"left": {"pressure": 5}, "right": {"inflow": -0.7}}, 0.7),
        (
            {"left": {"pressure": 1, "conductance": 2}, "right": {"pressure": 0, "conductance": 6}},
            1,
        ),
    ],
)
def test_uniform_flow(dimension, element, shake, boundaries, flux):
    mesh, points = grid(dimension, shake=shake), starts(dimension)
    model = model_on(mesh, element=element, boundaries=boundaries, porosity=0.25)
    for level in (1, 2):
        assert_allclose(times(model, points, 3.0, level), 0.25 * (1 - points[:, 0]) / flux, **EXACT)


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
@pytest.mark.parametrize("conductance", [None, 3])
def test_oblique_flow_under_sloping_heads(dimension, element, conductance):
    velocity = np.array([1, 0.4, 0.2][:dimension])
    sides = sloping_sides([0] * dimension, [1] * dimension, -velocity, conductance)
    model = model_on(grid(dimension, shake=0.2), element=element, boundaries=sides)
    points = starts(dimension)[-20:]
    assert_allclose(times(model, points), ((1 - points) / velocity).min(axis=1), 1e-9, 1e-10)


@every_kind
@pytest.mark.parametrize("contrast", [7, 1e-3])
def test_layers_across_the_flow(dimension, element, contrast):
    model = model_on(grid(dimension, shake=0.2), element=element, porosity={"a": 0.1, "b": 0.3})
    points = starts(dimension)
    x = points[:, 0]
    pores = 0.1 * np.maximum(0.5 - x, 0) + 0.3 * np.minimum(1 - x, 0.5)
    expected = pores * (0.5 + 0.5 / contrast)
    assert_allclose(times(model, points, {"a": 1, "b": contrast}), expected, 1e-10, 1e-10)


@pytest.mark.parametrize(("dimension", "element"), KINDS[1:])
def test_anisotropic_layers_along_the_flow(dimension, element):
    factors = {"low": [2, 0.1, 5][:dimension], "high": [0.5, 3, 0.01][:dimension]}
    model = model_on(grid(dimension, shake=0.2), element=element, anisotropy=factors)
    points = starts(dimension)
    points = points[points[:, -1] != 0.5]
    expected = (1 - points[:, 0]) / np.where(points[:, -1] < 0.5, 2, 50)
    assert_allclose(times(model, points, {"low": 1, "high": 100}), expected, 1e-9, 1e-10)


@every_kind
@pytest.mark.parametrize("source", [2.0, -0.6])
def test_sources_of_either_sign(dimension, element, source):
    """The flux is 1 + source * x. That is exact on an interval, and else of first order."""
    boundaries = {"left": {"inflow": 1}, "right": {"pressure": 0}}
    model = model_on(grid(dimension), element=element, boundaries=boundaries, source=source)
    points = starts(dimension)
    exact = np.log((1 + source) / (1 + source * points[:, 0])) / source
    coarse, fine = (abs(times(model, points, level=level) - exact).mean() for level in (2, 3))
    assert fine < 1e-12 if dimension == 1 else fine < min(coarse / 1.7, 0.02 * exact.mean())


@every_kind
def test_water_that_evaporates_never_leaves(dimension, element):
    boundaries = {"left": {"pressure": 0}, "right": {"pressure": 0}}
    model = model_on(grid(dimension), element=element, boundaries=boundaries, source=-1)
    assert np.isposinf(times(model, np.random.default_rng(0).random((50, dimension)))).all()


@every_kind
def test_an_inner_pressure_ends_the_way_and_may_leave_still_water(dimension, element):
    boundaries = {"left": {"pressure": 51}, "middle": {"pressure": 50}}
    model = model_on(grid(dimension, shake=0.2), element=element, boundaries=boundaries)
    points = starts(dimension)
    points = points[points[:, 0] != 0.5]
    expected = np.where(points[:, 0] < 0.5, (0.5 - points[:, 0]) / 2, np.inf)
    assert_allclose(times(model, points), expected, **EXACT)


@every_kind
@pytest.mark.parametrize(
    ("middle", "beyond"),
    [
        ({"inflow": 3}, 0.5 / 4),
        ({"inflow": -0.5}, 0),
        ({"pressure": 2, "conductance": 2}, 0.5 / 2.5),  # there u = 1.25, so it gives 1.5
        ({"pressure": 0, "conductance": 2}, 0),
    ],
)
def test_inner_lines_stop_the_water_only_if_they_take_some(dimension, element, middle, beyond):
    boundaries = {"left": {"inflow": 1}, "middle": middle, "right": {"pressure": 0}}
    model = model_on(grid(dimension, shake=0.2), element=element, boundaries=boundaries)
    points = starts(dimension) * ([0.4, 1, 1][:dimension])
    assert_allclose(times(model, points), 0.5 - points[:, 0] + beyond, **EXACT)


@pytest.mark.parametrize("well", [0.5, 0.6])
def test_wells_on_an_interval(well):
    def time(rate, x):
        boundaries = {"left": {"inflow": 1}, "right": {"pressure": 0}}
        model = model_on(grid(1), boundaries=boundaries, wells=[{"at": [well], "rate": rate}])
        return times(model, [[x]])[0]

    assert time(-0.2, 0.1) == pytest.approx(well - 0.1, 1e-12)
    assert time(-0.2, 0.7) == pytest.approx(0.3 / 0.8, 1e-12)
    assert time(-3, 0.7) == pytest.approx((0.7 - well) / 2, 1e-12)
    assert time(3, 0.1) == pytest.approx(well - 0.1 + (1 - well) / 4, 1e-12)


def test_a_start_on_a_divide_or_in_still_water_never_leaves():
    ends = {"left": {"pressure": 7}, "right": {"pressure": 7}}
    divided = times(model_on(grid(1), boundaries=ends, source=1), [[0.5], [0.3], [0.9]])
    assert_allclose(divided, [np.inf, np.log(0.5 / 0.2), np.log(0.5 / 0.4)])
    half = model_on(grid(1), boundaries={"right": {"pressure": 7}}, source={"b": 1})
    assert_allclose(times(half, [[0.2], [0.6]]), [np.inf, np.log(5)])
