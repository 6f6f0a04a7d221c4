"""Boundaries by position or from a second file, wells from groups of points, and boxes."""

import numpy as np
import pytest

from pmlmc import PmlmcError
from tests.mesh.layers import SAVED, loaded, outflow, random_mesh
from tests.mesh.writers import msh, vtu
from tests.studies import estimate_of, study_of

SIDES = ("west", "east")


def bulk_and_sides(folder, dimension, as_points=False):
    """As OpenGeoSys has them: each boundary a mesh of its own, with its own numbers for nodes."""
    points, [(kind, facets, tags), cells] = random_mesh(dimension, 0)
    for name, tag in zip(SIDES, (1, 2), strict=True):
        used, rows = np.unique(facets[tags == tag], return_inverse=True)
        block = ("vertex", np.arange(len(used))[:, None]) if as_points else (kind, rows)
        side = np.float32(points[used]), [(*block, np.arange(len(block[1])))]
        vtu(folder / f"{name}.vtu", side, array="bulk_element_ids")
    files = {name: {"file": str(folder / f"{name}.vtu")} for name in SIDES}
    return vtu(folder / "bulk.vtu", (points, [cells])), files


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("way", ["cells", "points", "box"])
def test_boundaries_for_a_mesh_that_has_none(dimension, way, tmp_path):
    bulk, places = bulk_and_sides(tmp_path, dimension, as_points=way == "points")
    if way == "box":
        corners = [[[x, 0, 0][:dimension], [x, 1, 1][:dimension]] for x in (0, 1)]
        places = {name: {"box": box} for name, box in zip(SIDES, corners, strict=True)}
    assert outflow(bulk, SIDES, boundaries=places) == pytest.approx(0.5, 1e-10)


def test_one_second_file_may_hold_several_boundaries(tmp_path):
    points, [sides, cells] = random_mesh(2, 0)
    bulk = vtu(tmp_path / "bulk.vtu", (points, [cells]))
    file = str(msh(tmp_path / "sides.msh", (points, [sides]), names=['1 1 "west"']))
    places = {"west": {"file": file}, "east": {"file": file, "group": 2}}
    assert outflow(bulk, SIDES, boundaries=places) == pytest.approx(0.5, 1e-10)


def test_quadrilaterals_in_a_second_file_match_the_faces_that_were_cut(tmp_path):
    face = [[0, 0, 0], [0, 0.5, 0], [0, 1, 0], [0, 0, 1], [0, 0.5, 1], [0, 1, 1]]
    grid = np.array([[0, y, z] for z in (0, 0.5, 1) for y in (0, 1)])
    west = vtu(tmp_path / "west.vtu", (grid, [("quad", [[0, 1, 3, 2], [3, 5, 4, 2]], [1, 1])]))
    places = {"west": {"file": str(west)}, "east": {"box": [[1, 0, 0], [1, 1, 1]]}}
    arguments = {"sides": SIDES, "zones": None, "boundaries": places}
    assert outflow(SAVED / "flopy-disv.vtk", **arguments) == pytest.approx(1, 1e-10)
    vtu(west, (face, [("quad", [[0, 1, 4, 3]], [1])]))
    with pytest.raises(PmlmcError, match=r"boundaries\.west: .*\[0, 0.5, 0\] is not a node"):
        loaded(SAVED / "flopy-disv.vtk", **arguments)


def test_a_box_that_misses_the_rim_and_a_boundary_that_moves(tmp_path):
    bulk, places = bulk_and_sides(tmp_path, 2)
    before = loaded(bulk, sides=SIDES, boundaries=places).domain.digest
    places["west"] = {"box": [[0, 0], [0.3, 1]]}
    assert loaded(bulk, sides=SIDES, boundaries=places).domain.digest != before
    places["west"] = {"box": [[0.1, 0.1], [0.9, 0.9]]}
    with pytest.raises(
        PmlmcError, match=r"boundaries\.west: holds no whole side.*0 to 1 by 0 to 1"
    ):
        loaded(bulk, sides=SIDES, boundaries=places)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_each_point_of_a_group_is_a_well(dimension, tmp_path):
    points, blocks = random_mesh(dimension, 0)
    nodes = np.flatnonzero((points[:, 0] > 0.3) & (points[:, 0] < 1))[:2]
    blocks = [("vertex", nodes[:, None], np.array([7, 7])), *blocks]
    path = msh(tmp_path / "m.msh", (points, blocks), names=['0 7 "W1"'])
    wells = [{"group": "W1", "rate": -0.1}]
    # By reciprocity, a well takes from the right side the share 1 - u of its rate.
    expected = 0.5 - 0.1 * np.sum(1 - 0.5 * (1 - points[nodes, 0]))
    assert outflow(path, wells=wells) == pytest.approx(expected, 1e-10)
    assert "has 2 points; each is a well" in loaded(path, wells=wells).notices[0]
    with pytest.raises(PmlmcError, match=r"wells\.group: .*did you mean 'W1'"):
        loaded(path, wells=[{"group": "W11", "rate": 1}])


def test_no_pressure_is_fixed_inside_a_line(tmp_path):
    points, [(kind, ends, tags), cells] = random_mesh(1, 0)
    ends[1] = np.flatnonzero(points[:, 0] == 0.25)
    with pytest.raises(PmlmcError, match="inside the 1D mesh"):
        loaded(vtu(tmp_path / "m.vtu", (points, [(kind, ends, tags), cells])))


@pytest.mark.parametrize(
    ("corners", "size", "expected"),
    [
        ([10, 14], 1, 1 / 4),
        ([[660, 3295], [820, 3155]], [40, 70], 140 / 160),
        ([[5e5, 4e6, -20], [5e5 + 40, 4e6 + 30, 0]], None, 30 * 20 / 40),
    ],
)
def test_a_box_carries_water_from_left_to_right(corners, size, expected):
    goal = {"method": "mc", "level": 1, "samples": 1, "quantity": {"outflow": "right"}}
    mesh = {"box": corners} | ({"size": size} if size else {})
    found = estimate_of(goal, mesh=mesh, field={"variance": 0, "modes": 1})
    assert found.value == pytest.approx(expected, 1e-9)


def test_a_boxs_key_follows_its_place_and_its_grid():
    meshes = [{"box": [x, x + 1], "size": size} for x, size in ((0, 0.5), (1, 0.5), (0, 0.25))]
    assert len({study_of(mesh=mesh).domain.digest for mesh in meshes}) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mesh: {box: [[0, 0], [1, 0]]}", "mesh.box: is flat"),
        ("mesh: {box: [[0, 0], [1]]}", "mesh.box: give both corners the same number"),
        ("mesh: {box: [0, 0, 1, 1]}", "mesh.box: must be two opposite corners"),
        ("mesh: {box: [[0, 0], [1, 1]], size: [1, 1, 1]}", "mesh.size: give one, or one for each"),
        ("mesh: {box: [[0, 0], [1e6, 1e6]], size: 1}", "above the limit"),
        ("mesh: {box: [0, 1], shape: cube}", "mesh.shape: does not apply to a box"),
        ("mesh: {boundaries: {a: {box: [0, 1]}}}", "mesh.boundaries: applies to a mesh file only"),
        ("flow: {wells: [{group: W1, rate: 1}]}", "wells.group: only a mesh file has groups"),
    ],
)
def test_a_faulty_key(refusal, text, expected):
    assert expected in refusal(text)
