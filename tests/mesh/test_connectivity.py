"""Water passes between cells only through whole sides. All the meshes are made up."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from pmlmc import PmlmcError
from pmlmc.mesh.refine import refine
from pmlmc.mesh.shapes import box
from pmlmc.mesh.simplices import opposite_facets
from tests.mesh.layers import KINDS, SAVED, loaded, outflow, settings_for
from tests.mesh.meshes import import_mesh
from tests.mesh.writers import WRITERS, vtu
from tests.studies import study_of


def ends(length, dimension=3):
    """The settings for a unit drop of pressure from x = 0 to x = length."""
    corners = [[[x, -99, -99][:dimension], [x, 99, 99][:dimension]] for x in (0, length)]
    places = {"west": {"box": corners[0]}, "east": {"box": corners[1]}}
    return {"sides": ("west", "east"), "zones": None, "boundaries": places}


def blocks(active):
    """Unit squares or cubes where an array by x, y and z is not 0, as the writers take them."""
    active = np.array(active)
    grid = box([0] * active.ndim, active.shape, active.shape)
    tags = active[tuple(grid.centroids.astype(int).T)]
    points = np.pad(grid.points, [(0, 0), (0, 3 - active.ndim)])
    return points, [(KINDS[active.ndim], grid.cells[tags > 0], tags[tags > 0])]


@pytest.mark.parametrize(
    ("name", "settings", "place"),
    [
        ("flopy-cells-touch-at-an-edge.vtu", ends(40), "[20, 20, "),
        ("triangles-touch-at-a-corner.vtu", ends(20, 2), "[10, 10]"),
    ],
)
def test_no_water_passes_where_cells_only_touch(name, settings, place):
    assert outflow(SAVED / name, **settings) == pytest.approx(0, abs=1e-12)
    touching, parts = loaded(SAVED / name, **settings).notices[-2:]
    assert "touch only at" in touching
    assert place in touching
    assert "2 parts that are not connected, so" in parts


@pytest.mark.parametrize("name", ["ascii.vtu", "list.pvtu", "4.1-text.msh", "dolfinx.xdmf"])
@pytest.mark.parametrize(
    "active", [[[1, 0], [0, 1]], [[[1], [0]], [[0], [1]]], [[[1, 0], [0, 0]], [[0, 0], [0, 1]]]]
)
def test_a_corner_or_an_edge_is_closed_in_every_format(name, active, tmp_path):
    WRITERS[name](tmp_path / name, blocks(active))
    assert outflow(tmp_path / name, **ends(2, np.ndim(active))) == pytest.approx(0, abs=1e-12)


def test_a_pocket_that_touches_a_channel_at_a_corner_adds_nothing_to_its_flow(tmp_path):
    # The pocket leads from the west to a corner of the channel's arm, which is a dead end.
    def flow(pocket):
        path = vtu(tmp_path / "m.vtu", blocks([[1, 0, pocket], [1, 1, 0], [1, 0, 0]]))
        return outflow(path, **ends(3, 2))

    assert flow(1) == pytest.approx(flow(0), 1e-12)


@pytest.mark.parametrize("shape", [(7, 7), (4, 4, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_random_blocks_are_joined_as_by_their_sides_on_every_level(shape, seed, tmp_path):
    active = np.random.default_rng(seed).choice(3, shape, p=[0.4, 0.3, 0.3])
    points, cells = blocks(active)
    sides, counts = np.unique(
        np.sort(opposite_facets(cells[0][1])).reshape(-1, len(shape)), axis=0, return_counts=True
    )
    outer = KINDS[len(shape) - 1], sides[counts == 1], np.full(np.sum(counts == 1), 9)
    mesh, _ = import_mesh(vtu(tmp_path / "m.vtu", (points, [outer, *cells])))
    area = sum(np.diff(np.pad(active > 0, 1), axis=axis).sum() for axis in range(len(shape)))
    assert connected_components(mesh.graph)[0] == ndimage.label(active)[1]
    assert mesh.volumes[mesh.zones["2"]].sum() == pytest.approx(np.sum(active == 2))
    for level in (mesh, refine(mesh)):
        surface = level.boundaries["9"]
        assert level.facet_sizes(surface).sum() == pytest.approx(area)
        assert np.all(level.cells_beside(surface) == 1)
        # Where nothing is pinched, just two sides of the surface meet at each of its edges.
        edges = np.sort(opposite_facets(surface)).reshape(-1, len(shape) - 1)
        assert np.all(np.unique(edges, axis=0, return_counts=True)[1] == 2)


def test_an_edge_between_two_full_layers_gets_no_common_node_from_refinement(tmp_path):
    active = np.ones((2, 2, 3), int)
    active[:, :, 1] = np.eye(2)
    mesh, notices = import_mesh(vtu(tmp_path / "m.vtu", blocks(active)))
    assert len(notices) == 1
    assert "at [1, 1, 1.5]." in notices[0]
    fine = refine(refine(mesh))
    for node in np.flatnonzero(np.all(abs(fine.points - [1, 1, 1.5]) < [1e-9, 1e-9, 0.5], axis=1)):
        around = fine.centroids[np.any(fine.cells == node, axis=1)]
        assert len(np.unique(around[:, 0] > 1)) == 1


def test_a_confining_bed_leaves_the_mesh_in_parts():
    notice = loaded(SAVED / "flopy-confining-bed.vtu", **ends(40)).notices[-1]
    assert "2 parts that are not connected (a quasi-3D confining bed" in notice


@pytest.mark.parametrize("active", [[[1, 0], [0, 1]], [[[1], [0]], [[0], [1]]]])
@pytest.mark.parametrize(
    ("condition", "advice"),
    [({"inflow": 1}, "are not joined"), ({"pressure": 0, "conductance": 1e-16}, "too weak")],
)
def test_a_part_that_only_touches_the_rest_needs_a_pressure(active, condition, advice, tmp_path):
    settings = settings_for(vtu(tmp_path / "m.vtu", blocks(active)), **ends(2, np.ndim(active)))
    settings["flow"]["boundaries"]["east"] = condition
    with pytest.raises(PmlmcError, match=f"boundaries: no pressure .* part of the mesh .*{advice}"):
        study_of(**settings)


@pytest.mark.parametrize("shape", ["interval", "square", "cube"])
def test_a_whole_mesh_needs_more_than_a_negligible_leak(shape):
    flow = {"boundaries": {"left": {"pressure": 1, "conductance": 1e-16}}}
    with pytest.raises(PmlmcError, match="fixed on the mesh; its leaky boundaries are too weak"):
        study_of(mesh={"shape": shape}, flow=flow)
