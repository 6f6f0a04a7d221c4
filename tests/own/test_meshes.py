"""An own model's cells are written and drawn as what they are."""

import itertools

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

import pmlmc
from pmlmc.mesh.cell_types import shape_of
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.spaces import Space
from pmlmc.reporting.fields import write_field
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Scene
from tests.own.models import write_own

N = 9
X, Y = np.indices((N, N)).reshape(2, -1) / (N - 1)
QUADS = np.arange(N * N).reshape(N, N)[:-1, :-1].reshape(-1, 1) + np.array([0, N, N + 1, 1])
SQUARE = np.column_stack([X, Y])
DOME = np.column_stack([X, Y, 0.5 * np.sin(3 * X) * np.sin(3 * Y)])
PIPE = np.column_stack([np.cos(2 * np.pi * X), np.sin(2 * np.pi * X), 3 * Y])
CUBE = np.array([(x, y, z) for z in (0, 0.5, 1) for x, y in SQUARE])
HEXAHEDRA = np.vstack([np.hstack([QUADS, QUADS + N * N]) + layer * N * N for layer in (0, 1)])
TETRAHEDRA = Delaunay(CUBE).simplices
TRIANGLES = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


def apart(points, cells):
    return points[cells.ravel()], np.arange(cells.size).reshape(cells.shape)


MESHES = {
    "square": (SQUARE, QUADS, "quad"),
    "row by row": (SQUARE, QUADS[:, [0, 1, 3, 2]], "quad"),
    "crosswise": (SQUARE, QUADS[:, [0, 2, 1, 3]], "quad"),
    "section": (np.column_stack([X, 0.3 * X, Y]) + 5e5, QUADS, "quad"),
    "dome": (DOME, QUADS, "quad"),
    "dome apart": (*apart(DOME, QUADS), "quad"),
    "pipe": (PIPE, QUADS, "quad"),
    "with triangles": (SQUARE, np.vstack([QUADS[1:], TRIANGLES[:2, [0, 1, 2, 2]]]), "quad"),
    "tetrahedra": (CUBE, TETRAHEDRA, "tetra"),
    "thin tetrahedra": (CUBE * [1000, 1000, 0.1], TETRAHEDRA, "tetra"),
    "tetrahedra apart": (*apart(CUBE, TETRAHEDRA), "tetra"),
    "one tetrahedron": (np.eye(4)[:, 1:], np.array([[0, 1, 2, 3]]), "tetra"),
    "hexahedra": (CUBE, HEXAHEDRA, "hexahedron"),
    "triangles": (DOME, TRIANGLES, "triangle"),
    "lines": (Y[:N], np.array(list(itertools.pairwise(range(N)))), "line"),
}


def checked(points, cells):
    methods = {"size": lambda level: len(points), "l2": None, "mesh": lambda level: (points, cells)}
    return Space("u", type("Given", (), methods), 1).mesh(1)


def picture(points, cells):
    return painter_for(Scene.in_space(points, cells)).fields(
        [Layer("Sum", points.sum(axis=1), "viridis")]
    )


@pytest.mark.parametrize("name", MESHES)
def test_each_shape_is_recognised_and_drawn(name):
    *given, shape = MESHES[name]
    points, cells = checked(*given)
    assert shape_of(points, cells) == shape
    assert picture(points, cells).axes


@pytest.mark.parametrize(
    "name", ["square", "row by row", "crosswise", "with triangles", "hexahedra"]
)
def test_the_picture_covers_the_domain_once(name):
    scene = Scene.in_space(*checked(*MESHES[name][:2]))
    corners = scene.points[scene.cells]
    sizes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    assert sizes.sum() == pytest.approx(6 if name == "hexahedra" else 2)
    if name != "hexahedra":  # crossed triangles would have the same area, but more outer edges
        edges = np.sort(scene.cells[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
        assert (np.unique(edges, axis=0, return_counts=True)[1] == 1).sum() == 4 * (N - 1)


def test_only_the_near_side_of_a_pipe_is_drawn():
    scene = Scene.in_space(PIPE, QUADS)
    assert (scene.axes, len(scene.cells)) == ("xz", len(QUADS))
    assert PIPE[scene.cells, 1].min() == pytest.approx(0)


@pytest.mark.parametrize(
    ("points", "cells", "told"),
    [
        (SQUARE, QUADS[:, [0, 1, 2, 3, 0, 1]], "unusable cells"),
        (X, TRIANGLES, "flat or twisted"),
        (SQUARE, np.hstack([QUADS, QUADS]), "flat or twisted"),
        (CUBE, HEXAHEDRA[:, [0, 1, 3, 2, 4, 5, 7, 6]], "flat or twisted"),
        (SQUARE * np.nan, QUADS, "NaN or infinity"),
    ],
)
def test_what_cannot_be_drawn_is_refused(points, cells, told):
    with pytest.raises(ModelError, match=told):
        checked(points, cells)


PLATE = f"""\
import numpy as np

class Model:
    outputs = ["u"]

    def __init__(self):
        self.fields = {{"u": self}}

    def size(self, level):
        return {N * N}

    def l2(self, level):
        return np.eye({N * N})

    def mesh(self, level):
        return {SQUARE.tolist()}, {QUADS.tolist()}

    def inputs(self, level):
        return 1

    def cost(self, level):
        return 1e-5

    def evaluate(self, level, normals):
        return np.sum(self.mesh(level)[0], axis=1) + normals
"""


def test_the_file_holds_quadrilaterals(tmp_path):
    study = pmlmc.load_study(write_own(tmp_path, PLATE))
    write_field(tmp_path / "u.vtu", pmlmc.estimate(study, "it"))
    (block,) = meshio.read(tmp_path / "u.vtu").cells
    assert (block.type, block.data.tolist()) == ("quad", QUADS.tolist())
