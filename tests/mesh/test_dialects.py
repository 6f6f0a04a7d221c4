"""Files as other programs save them. Those in tests/data/meshes are all made up."""

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.mesh.mesh import mesh_digest
from tests.mesh.layers import SAVED, loaded, outflow, random_mesh
from tests.mesh.meshes import import_mesh
from tests.mesh.writers import WRITERS, vtu

SOUND = """
    vtu-two-pieces.vtu vtu-two-pieces-in-series.vtu vtu-triangle-strips.vtu vtu-polygon.vtu
    vtu-some-pixels.vtu vtu-all-pixels.vtu vtu-lz4.vtu vtu-string-field-data.vtu vtu-polyhedra.vtu
    xdmf-dolfinx.xdmf xdmf-vtk.xmf gmsh-periodic.msh gmsh-parametric.msh gmsh-element-data.msh
    gmsh-sparse-node-tags.msh gmsh-incomplete-order-3.msh gmsh-partitioned.msh gmsh-inner-line.msh
    gmsh-ghost-cells.msh gmsh-hexahedra.msh gmsh-prisms-parametric.msh gmsh-pyramids.msh
    gmsh-line.msh
"""
BY_NAME = {"sides": ("left", "right"), "zones": ("silt", "sand")}
ENDS = {"west": {"box": [[0, 0, 0], [0, 1, 2]]}, "east": {"box": [[1, 0, 0], [1, 1, 2]]}}


@pytest.mark.parametrize("name", SOUND.split())
def test_a_sound_file_gives_the_flow_through_two_zones(name):
    assert outflow(SAVED / name, **BY_NAME if ".msh" in name else {}) == pytest.approx(0.5, 1e-6)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("gmsh-periodic.msh", "$Periodic section is ignored"),
        ("gmsh-incomplete-order-3.msh", "only the corner nodes"),
        ("gmsh-pyramids.msh", "each pyramid is split"),
    ],
)
def test_what_is_changed_gets_a_notice(name, notice):
    assert notice in loaded(SAVED / name, **BY_NAME).notices[0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("vtu-hanging-nodes.vtu", "hanging node at [0.375, 0.25]"),
        ("vtu-vector-as-only-tags.vtu", "has no tags or groups"),
        ("gmsh-overlap.msh", "its cells overlap at [0.4,"),
        ("gmsh-overlap-unjoined.msh", "its cells overlap at [0.32"),
        ("gmsh-22-save-all.msh", "Mesh.SaveAll"),
        ("gmsh-split_1.msh", "just one partition"),
        ("gmsh-22-split_2.msh", "just one partition"),
        ("flopy-hanging.vtk", "hanging node at [0.5, 0.5, 1]"),
        ("flopy-steps.vtk", "smooth=True"),
    ],
)
def test_a_file_that_cannot_serve_is_refused_for_its_own_cause(name, cause):
    with pytest.raises(PmlmcError) as caught:
        loaded(SAVED / name)
    assert cause in str(caught.value)
    assert "damaged" not in str(caught.value)


def test_a_line_across_the_inside_has_no_outflow():
    with pytest.raises(PmlmcError, match="inside the domain"):
        outflow(SAVED / "gmsh-inner-line.msh", through="gate", **BY_NAME)


@pytest.mark.parametrize(
    ("name", "area"), [("dis", 1), ("shared", 1), ("disv", 1), ("inactive", 2 / 3)]
)
def test_flopys_loose_polyhedra_are_joined(name, area):
    found = outflow(SAVED / f"flopy-{name}.vtk", ("west", "east"), zones=None, boundaries=ENDS)
    assert found == pytest.approx(area, 1e-6)


def test_inactive_cells_that_are_only_masked_get_a_notice():
    assert "export idomain or ibound" in import_mesh(SAVED / "flopy-masked.vtu")[1][0]


def test_a_turned_grid_in_single_precision_map_coordinates():
    mesh, notices = import_mesh(SAVED / "flopy-utm.vtk")
    assert mesh.volumes.sum() == pytest.approx(180 * 175 * 20, 1e-3)
    assert "single precision" in notices[-1]


@pytest.mark.parametrize(("dimension", "seed"), [(1, 0), (2, 1), (3, 3)])
def test_a_random_mesh_gives_one_answer_in_every_dialect(dimension, seed, tmp_path):
    def contents(mesh):
        groups = {name: mesh.cells[cells] for name, cells in mesh.zones.items()} | mesh.boundaries
        points = mesh.points.round(12)
        return {k: sorted(map(sorted, points[rows].tolist())) for k, rows in groups.items()}

    given, digests = random_mesh(dimension, seed), {}
    expected = contents(import_mesh(vtu(tmp_path / "plain.vtu", given))[0])
    for name, write in WRITERS.items():
        write(tmp_path / name, given)
        mesh, notices = import_mesh(tmp_path / name)
        assert (contents(mesh), notices) == (expected, []), name
        digests[mesh_digest(mesh)] = name
    for name in digests.values():
        assert outflow(tmp_path / name) == pytest.approx(0.5, 1e-10), name


@pytest.mark.parametrize("name", ["ascii.vtu", "base64-ZLib-32.vtu", "2.2-text.msh", "dolfin.xdmf"])
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_however_an_editor_saved_it(name, encoding, newline, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, random_mesh(2, 0))
    expected = mesh_digest(import_mesh(path)[0])
    path.write_text(path.read_text(), encoding, newline=newline)
    assert mesh_digest(import_mesh(path)[0]) == expected


def test_text_in_xdmfs_default_precision_keeps_its_map_coordinates(tmp_path):
    points, blocks = random_mesh(2, 0)
    path = tmp_path / "m.xdmf"
    WRITERS["dolfin.xdmf"](path, (points + np.array([5e5, 4e6, 0]), blocks))
    path.write_text(path.read_text().replace(' Precision="8"', ""))
    assert outflow(path) == pytest.approx(0.5, 1e-8)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ascii.vtu", 'Cells="', 'Cells="1', r"damaged \(it declares 1\d\d cells"),
        ("ascii.vtu", ">3 3", ">3 41", "has cells of type 41"),
        ("ascii.vtu", '"UnstructuredGrid"', '"PolyData"', "holds PolyData"),
        ("2.2-text.msh", "$Elements\n", "$Elements\n1", r"damaged \(it declares 1\d\d elements"),
        ("4.1-text.msh", "$Elements\n4", "$Elements\n3", "damaged"),
        ("dolfinx.xdmf", 'Elements="', 'Elements="1', r"damaged \(it declares 1\d\d cells"),
        ("opengeosys.xdmf", "opengeosys.h5", "lost.h5", "lost.h5, which is missing"),
        ("list.pvtu", "1.vtu", "lost.vtu", "lost.vtu: cannot be read"),
    ],
)
def test_what_is_declared_is_checked(name, old, new, cause, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, random_mesh(2, 0))
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(PmlmcError, match=cause):
        import_mesh(path)
