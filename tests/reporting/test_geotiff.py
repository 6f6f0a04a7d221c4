"""Small cells, cells that are not convex, and coordinate systems in GeoTIFF maps."""

import meshio
import numpy as np
import pytest
import rasterio
from matplotlib.path import Path as Outline
from rasterio.crs import CRS
from scipy.spatial import Delaunay

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.report.maps import as_triangles, triangles_of
from pmlmc.reporting.figures import FieldData
from pmlmc.reporting.geotiff import Raster, geotiff_writers
from tests.studies import study_of


def cells_map(points, outlines, values):
    """Return a map of cells, as the workflow reads it from a VTU file."""
    arrays = {"mean": values, "variance": 0 * values, "nodes": 1 + np.arange(len(values))}
    data = {name: [array] for name, array in arrays.items()}
    mesh = meshio.Mesh(points, [("polygon", outlines)], cell_data=data)
    points, triangles, arrays = as_triangles(mesh)
    owners = arrays.pop("nodes")
    return FieldData(points, triangles, arrays, owners)


def refined(smallest):
    """Return a map of 1000 by 200, with 3 by 3 small cells. The middle one has the peak."""
    small = smallest * np.arange(4)
    x, y = np.meshgrid([0, *(503.3 + small), 1000], [0, *(101.7 + small), 200])
    first = np.arange(36).reshape(6, 6)[:-1, :-1].reshape(-1, 1)
    values = np.arange(25.0)
    values[12] = 68.125
    return cells_map(
        np.column_stack([x.ravel(), y.ravel()]), first + np.array([0, 1, 7, 6]), values
    )


@pytest.fixture
def written(tmp_path):
    def written(data, crs="EPSG:32638"):
        writers = geotiff_writers(problem_of(study_of(crs=crs)).maps(), {}, {"a": data}, None)
        writers["maps/a-mean.tif"](tmp_path / "a.tif")
        assert [each.name for each in tmp_path.iterdir()] == ["a.tif"]
        return rasterio.open(tmp_path / "a.tif")

    return written


def test_every_cell_of_a_refined_grid_is_in_its_place(written):
    data = refined(1)
    with written(data) as file:
        assert (file.res, file.descriptions) == ((0.5, 0.5), ("a: mean",))
        image = file.read(1)
        assert image[file.index(504.8, 103.2)] == 68.125
    assert set(image.ravel()) == set(data.arrays["mean"])
    assert np.count_nonzero(image == 68.125) == 4


def test_the_limit_on_pixels_is_stated_and_keeps_the_peak(written, capsys):
    with written(refined(0.01)) as file:
        image = file.read(1)
        assert file.width == 4096
        assert image[file.index(503.315, 101.715)] == 68.125
        assert "limit of 4,096 pixels" in file.descriptions[0]
    assert "of 25 cells have no pixel" in capsys.readouterr().err


def test_a_lone_cell_below_a_pixels_size_keeps_its_value():
    points = np.array([[0, 0], [1000, 0], [0, 100], [500, 20], [500.01, 20], [500, 20.01]])
    triangles = Delaunay(points).simplices
    values = np.arange(7.0)
    values[np.flatnonzero(triangles.min(axis=1) == 3)] = 2.5
    assert 2.5 in Raster(points, triangles).sample(values, on_cells=True)


@pytest.mark.parametrize("smallest", [2, 0.01])
def test_a_graded_mesh_keeps_the_head_at_its_well(smallest):
    rings = np.outer(np.geomspace(smallest, 500, 30), np.exp(2j * np.pi * np.arange(8) / 8))
    places = np.append(rings, 0)
    points = np.column_stack([places.real, places.imag])
    heads = np.log(np.maximum(abs(places), smallest / 5))
    image = Raster(points, Delaunay(points).simplices).sample(heads, on_cells=False)
    assert np.nanmin(image) == np.float32(heads[-1])
    assert np.nanmax(image) <= np.float32(heads.max())


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize("start", range(9))
def test_a_cell_with_a_notch_does_not_cover_its_neighbour(start, turn):
    points = np.array([[0, 0], [1, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3.0]])
    outlines = np.array([np.roll(np.arange(9), start)[::turn], [4, 5, 6, 7, 7, 7, 7, 7, 7]])
    triangles, owners = triangles_of(points, outlines)
    corners = points[triangles]
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert np.bincount(owners, areas) == pytest.approx([7, 2])
    image = Raster(points, triangles, owners).sample(owners.astype(float), on_cells=True)
    np.testing.assert_array_equal(
        image, np.kron([[0, 1, 0]] * 2 + [[0, 0, 0]], np.ones((100, 100)))
    )


def test_the_triangles_of_jagged_cells_lie_inside_them():
    random = np.random.default_rng(1)
    places = random.uniform(1, 9, (40, 12)) * np.exp(2j * np.pi * np.arange(12) / 12)
    points = np.column_stack([places.real.ravel(), places.imag.ravel()]) + np.array([6e5, 3e6])
    outlines = np.pad(np.arange(480).reshape(40, 12), [(0, 0), (0, 2)], "edge")
    triangles, owners = triangles_of(points, outlines)
    assert set(np.bincount(owners)) == {10}
    for triangle, owner in zip(triangles, owners, strict=True):
        inner = random.dirichlet([1, 1, 1], 20) @ points[triangle]
        assert Outline(points[outlines[owner]]).contains_points(inner).all()


@pytest.mark.parametrize("crs", ["ESRI:54035", "+proj=eqearth", "ESRI:54009", "EPSG:2263"])
def test_a_file_holds_its_own_coordinate_system(written, crs):
    with written(refined(20), crs) as file:
        assert file.crs == CRS.from_string(crs)


def test_a_system_that_no_file_can_hold_is_refused_with_the_study():
    with pytest.raises(pmlmc.PmlmcError, match="crs: a GeoTIFF cannot hold"):
        study_of(crs="EPSG:9311")
