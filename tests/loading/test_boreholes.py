"""Boreholes on meshes of every dimension, and on sections in any plane."""

import meshio
import numpy as np
import pytest

import pmlmc
from pmlmc.mesh.shapes import box
from pmlmc.models.darcy.reading.boreholes import read_boreholes
from pmlmc.models.darcy.study import DarcySettings
from pmlmc.readers.units import NO_UNITS
from tests.mesh.meshes import import_mesh, interval, structured_square
from tests.readers.tables import ROWS, lines, written
from tests.studies import estimate_of

BLOCK = box((0, 0, -10), (100, 100, 0), (1, 1, 1))
PLACES = [row[:2] for row in ROWS]


def placed(folder, text, mesh, **keys):
    written(folder, text)
    field = {"measurements": {"file": "holes.csv", **keys}, "correlation_length": 0.1}
    table = read_boreholes(folder, DarcySettings(field=field), mesh, NO_UNITS)
    return [each.at for each in table.rows], " ".join(table.notices)


def section(folder, first_axis):
    """A unit square that stands on this direction."""
    square = structured_square(2)
    points = square.points @ np.array([[*first_axis, 0], [0, 0, 1.0]])
    tags = {"zone": [np.ones(len(square.cells), int)]}
    meshio.write(
        folder / "m.vtu", meshio.Mesh(points, [("triangle", square.cells)], cell_data=tags)
    )
    return import_mesh(folder / "m.vtu")[0]


def test_the_flow_through_a_field_kriged_from_an_untidy_table(tmp_path):
    """The value is from simple kriging and scikit-fem on the same cells."""
    logs = lines("{n},{y},{x},{k}", [(x, y, np.log(k)) for x, y, k in ROWS])
    table = {"file": str(written(tmp_path, ",North,East,logK\n" + logs)), "log": "e"}
    field = {"variance": 0, "mean": 0, "modes": 10, "norm": 2, "correlation_length": 0.4}
    flow = {"method": "mc", "level": 1, "samples": 2, "quantity": {"outflow": "right"}}
    found = estimate_of(flow, mesh={"size": 0.25}, field=field | {"measurements": table})
    assert found.value == pytest.approx(0.975215354, abs=1e-9)


@pytest.mark.parametrize(
    ("first_axis", "header", "row"),
    [
        ((1, 0), "x,y,z,k", "{x},0,{y},{k}"),
        ((1, 0), "x,z,k", "{x},{y},{k}"),
        ((1, 0), "x,y,k", "{x},{y},{k}"),
        ((1, 0), "x,y,z,k", "{x},{y},0,{k}"),
        ((1, 0), "easting,northing,elevation,k", "{x},0.{n},{y},{k}"),
        ((0, 1), "x,y,z,k", "0,{x},{y},{k}"),
        ((0, 1), "y,z,k", "{x},{y},{k}"),
        ((0, 1), "x,y,k", "{x},{y},{k}"),
    ],
)
def test_sections(first_axis, header, row, tmp_path):
    assert placed(tmp_path, f"{header}\n{lines(row)}", section(tmp_path, first_axis))[0] == PLACES


def test_a_borehole_beside_an_oblique_section_moves_to_its_nearest_point(tmp_path):
    places, notices = placed(tmp_path, "x,y,z,k\n0.1,0.7,0.2,1\n", section(tmp_path, (0.8, 0.6)))
    np.testing.assert_allclose(places, [(0.4, 0.2)])
    assert "off the section, by up to 0.5," in notices


@pytest.mark.parametrize("north", ["Latitude (m)", "Latitude", "N", "Hoch"])
@pytest.mark.parametrize("keys", [{"depth": "down", "surface": 1000}, {"z": "down"}])
def test_in_plan_view_no_vertical_takes_the_place_of_y(north, keys, tmp_path):
    text = f"East,{north},down,k\n500,600,300,1\n"
    mesh = box((0, 0), (1000, 1000), (1, 1))
    with pytest.raises(pmlmc.PmlmcError, match=r"'down' would be taken for y.*view: section"):
        placed(tmp_path, text, mesh, x="East", **keys)
    assert placed(tmp_path, text, mesh, x="East", y=north, **keys)[0] == [(500, 600)]
    field = {"measurements": {"file": "holes.csv", "x": "East", **keys}, "correlation_length": 1}
    table = read_boreholes(tmp_path, DarcySettings(field=field, view="section"), mesh, NO_UNITS)
    assert table.rows[0].at == (500, 700 if "depth" in keys else 300)


def test_a_fit_with_depths_keeps_a_latitude_in_metres(tmp_path):
    rows = "".join(f"{70 * n},{500 + n * n},{n % 3},{1 + n % 4}\n" for n in range(8))
    path = written(tmp_path, f"East,Latitude (m),depth,k\n{rows}")
    assert "in 3D" in str(pmlmc.fit(path, depth="depth", surface=0)).splitlines()[0]


def test_a_section_drawn_in_the_plane_and_a_line(tmp_path):
    assert placed(tmp_path, "x,z,k\n" + lines("{x},{y},{k}"), structured_square(2))[0] == PLACES
    assert placed(tmp_path, "X_m,K\n0.5,2\n", interval(2))[0] == [(0.5,)]
    with pytest.raises(pmlmc.PmlmcError, match="no column is clearly y"):
        placed(tmp_path, "x,hoch,z,k\n1,2,3,4\n", structured_square(2))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x,y,z,k\n5,5,-1,1\n5,5,-3,2", {}),
        ("x,y,z,depth,k\n5,5,-1,1,1\n5,5,-3,3,2", {}),
        ("x,y,depth,k\n5,5,1,1\n5,5,3,2", {"depth": "depth", "surface": 0}),
        ("x,y,z,depth,k\n5,5,1,2,1\n5,5,1,4,2", {"depth": "depth", "surface": "z"}),
    ],
)
def test_in_3d_every_depth_counts(text, keys, tmp_path):
    assert placed(tmp_path, text, BLOCK, **keys) == ([(5, 5, -1), (5, 5, -3)], "")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x,y,depth,k\n5,5,1,1", "depth: depth, surface: 0"),
        ("x,y,Z (m bgl),k\n5,5,1,1", "seems to count down"),
        ("x,y,z,k\n5,5,1,1\n5,5,3,2", "would fit as depths"),
        ("x,y,elevation,depth,k\n5,5,0,1,1\n5,5,0,3,2", "depth: depth, surface: elevation"),
        ("x,y,k\n5,5,1", "no column is clearly z"),
    ],
)
def test_a_depth_is_never_taken_for_a_height(text, expected, tmp_path):
    with pytest.raises(pmlmc.PmlmcError, match=expected):
        placed(tmp_path, text, BLOCK)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{x},5{y},{k}", "far outside the mesh"),
        ("{x}e-3,{y}e-3,{k}", "on another scale"),
        ("{x}e3,{y}e3,{k}", "on another scale"),
    ],
)
def test_a_misplaced_table_is_refused(row, message, tmp_path):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        placed(tmp_path, "x,y,k\n" + lines(row), structured_square(2), x="x", y="y")


def test_boreholes_outside_the_mesh_or_in_a_cluster_are_kept(tmp_path):
    places, notices = placed(tmp_path, "x,y,k\n" + lines("{n},{y},{k}"), structured_square(2))
    assert len(places) == len(ROWS)
    assert "3 of 4 measurements lie out" in notices
    cluster = "x (m),y (m),k\n" + lines("0.500{n},0.5,{k}")
    assert len(placed(tmp_path, cluster, structured_square(2))[0]) == len(ROWS)


@pytest.mark.parametrize(
    "given",
    ["a.csv", {"file": "a.csv", "log": 10, "no_data": [-1, "dry"], "depth": "d", "surface": 2}],
)
def test_the_keys_survive_being_stored(given):
    settings = DarcySettings(field={"measurements": given})
    assert DarcySettings.model_validate_json(settings.model_dump_json()) == settings
    stored = settings.model_dump(exclude_none=True)["field"]["measurements"]
    assert isinstance(stored, str) == isinstance(given, str)
