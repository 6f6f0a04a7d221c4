"""A map's colour scale reaches its extremes, and stays readable beside a spike."""

import numpy as np
import pytest

from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Scene
from tests.travel.flows import grid


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("on_cells", [False, True])
def test_a_scale_reaches_a_spike_and_spreads_over_the_rest(dimension, on_cells):
    mesh = grid(dimension, 40 if dimension == 2 else 8)
    values = 7 * (mesh.centroids if on_cells else mesh.points)[:, 0]
    values[[5, 6]] = -120, 33  # in 3D these lie on neither slice
    figure = painter_for(Scene.of(mesh)).fields([Layer("", values, "viridis", on_cells)])
    (bar,) = figure.axes[0].child_axes
    assert bar.get_ylim() == (-120, 33)
    assert {-120, 33} <= set(bar.get_yticks())
    colours = figure.axes[0].collections[0].norm(np.linspace(0.5, 6.5, 50))
    assert len(set(colours)) >= 7
