"""Whatever in a file would change the numbers is used or named. All the meshes are made up."""

import bz2
import gzip
import zlib

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.mesh.mesh import mesh_digest
from tests.mesh.layers import SAVED, loaded, outflow, random_mesh, settings_for
from tests.mesh.meshes import import_mesh
from tests.mesh.test_connectivity import blocks, ends
from tests.mesh.writers import vtu
from tests.studies import estimate_of, study_of

POINTS = np.array([[0, 0], [10, 0], [20, 0], [0, 10], [10, 10], [20, 10]], float)
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4]])


def item(values, extra=""):
    shape, text = (" ".join(map(str, np.ravel(each))) for each in (values.shape, values))
    return f'<DataItem Dimensions="{shape}" {extra}>{text}</DataItem>'


def xdmf(folder, topology="", cells=QUADS, geometry="", points=None, more=""):
    """Two squares, which carry a flow of 0.5."""
    (folder / "m.xdmf").write_text(
        f'<Xdmf><Domain><Grid><Topology Type="Quadrilateral" {topology}>{item(cells)}</Topology>'
        f'<Geometry Type="XY" {geometry}>{points or item(POINTS)}</Geometry>{more}</Grid>'
        "</Domain></Xdmf>"
    )
    return folder / "m.xdmf"


def test_xdmfs_origin_is_added():
    assert outflow(SAVED / "xdmf-geometry-origin.xdmf", **ends(20, 2)) == pytest.approx(0.5, 1e-12)


@pytest.mark.parametrize("origin", ['Origin="500000.01 4e6"', 'origin="500000.01, 4e6, 0"'])
def test_an_origin_keeps_its_digits_beside_nodes_in_single_precision(origin, tmp_path):
    mesh, notices = import_mesh(xdmf(tmp_path, geometry=origin))
    assert mesh.frame.origin.tolist() == [500000.01, 4e6, 0]
    assert "Origin" in notices[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"geometry": 'Origin=""'},
        {"geometry": 'Origin="0 0 0"'},
        {"topology": 'Order="0 1 3 2"', "cells": QUADS[:, [0, 1, 3, 2]]},
        {"topology": 'order="1 2 4 3"', "cells": QUADS[:, [0, 1, 3, 2]]},
        {"topology": 'Order="3 2 1 0"'},
        {"topology": 'Offset="1"', "cells": QUADS + 1},
        {"more": f'<Attribute Center="Cell" Name="bulk_ids">{item(np.ones(3))}</Attribute>'},
    ],
)
def test_an_attribute_that_describes_the_same_mesh(changes, tmp_path):
    plain = mesh_digest(import_mesh(xdmf(tmp_path))[0])
    assert mesh_digest(import_mesh(xdmf(tmp_path, **changes))[0]) == plain


@pytest.mark.parametrize(
    ("name", "pack"), [("Zlib", zlib.compress), ("zlib", gzip.compress), ("BZip2", bz2.compress)]
)
def test_compressed_binary_data(name, pack, tmp_path):
    plain = mesh_digest(import_mesh(xdmf(tmp_path))[0])
    (tmp_path / "xy.bin").write_bytes(pack(POINTS.astype(">f8").tobytes()))
    points = f'<DataItem Dimensions="6 2" Format="Binary" Precision="8" Compression="{name}" '
    path = xdmf(tmp_path, points=f'{points}Endian="big">xy.bin</DataItem>')
    assert mesh_digest(import_mesh(path)[0]) == plain


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"topology": 'Order="0 2 3 1"'}, "whose Order does not settle"),
        ({"topology": 'Order="0 1 2"'}, "whose Order does not settle"),
        ({"points": item(POINTS, 'Major="Column"')}, 'Major="Column"'),
    ],
)
def test_an_attribute_that_cannot_be_used_is_named(changes, cause, tmp_path):
    with pytest.raises(PmlmcError, match=cause):
        import_mesh(xdmf(tmp_path, **changes))


def test_a_files_unit_must_be_the_studys_and_is_the_tables_by_default(tmp_path):
    (tmp_path / "t.csv").write_text("x (m),y (m),T\n5000,2000,1")
    mesh = {"file": str(xdmf(tmp_path, geometry='Units="km"'))}
    mesh["boundaries"] = {"west": {"box": [[0, 0], [0, 10]]}}
    field = {"mean": 0, "variance": 1, "correlation_length": 5, "modes": 10}
    site = {
        "mesh": mesh,
        "field": field | {"measurements": str(tmp_path / "t.csv")},
        "flow": {"boundaries": {"west": {"head": 1}}},
    }
    with pytest.raises(PmlmcError, match="Units of 'km', not m"):
        study_of(**site, units={"length": "m", "time": "d"})
    for units in None, {"length": "m", "time": "d", "coordinates": "kilometres"}:
        assert study_of(**site, units=units).measurements[0].at == (5, 2)


def test_units_and_hidden_cells_get_a_notice(tmp_path):
    assert "Units of 'km'" in import_mesh(xdmf(tmp_path, geometry='Units="km"'))[1][0]
    mesh, notices = import_mesh(vtu(tmp_path / "m.vtu", blocks([[1, 32]]), array="vtkGhostType"))
    assert mesh.volumes.sum() == pytest.approx(1)
    assert "hidden" in notices[0]


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("pass-through-flat", "4 pass-through cells, with IDOMAIN below 0, are left out"),
        ("pass-through-on-top", "4 pass-through cells"),
        ("float-idomain", "4 cells with idomain 0 are left out"),
        ("constant-head", "2 cells with ibound below 0 have a constant head"),
    ],
)
def test_flopys_two_active_layers_are_one_aquifer(name, notice):
    path = SAVED / f"flopy-{name}.vtu"
    assert outflow(path, **ends(40)) == pytest.approx(20 * 10 / 40, 1e-10)
    notices = loaded(path, **ends(40)).notices
    assert notice in notices[0]
    assert "not connected" not in notices[-1]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("pass-through-layer", r"16 pass-through cells \(idomain below 0\) between active layers"),
        ("inverted", r"inverted cells: at \[0, 20\], a cell's bottom \(-3\) lies above its top"),
        ("point-scalars", "gives idomain at its nodes"),
    ],
)
def test_a_flopy_export_is_refused_for_its_own_cause(name, cause):
    with pytest.raises(PmlmcError, match=cause):
        import_mesh(SAVED / f"flopy-{name}.vtu")


def test_pass_through_cells_as_a_zone_give_modflows_flow():
    settings = settings_for(SAVED / "flopy-pass-through-layer.vtu", tags="idomain", **ends(40))
    settings["flow"]["anisotropy"] = {-1: [1e-6, 1e-6, 1e3]}
    goal = {"method": "mc", "level": 1, "samples": 1, "quantity": {"outflow": "east"}}
    assert estimate_of(goal, **settings).value == pytest.approx(10, 1e-5)


def test_an_opengeosys_subdomain_may_list_several_bulk_cells_for_each_of_its_own(tmp_path):
    points, [(kind, facets, tags), cells] = random_mesh(2, 0)
    west = vtu(tmp_path / "west.vtu", (points, [(kind, facets[tags == 1], tags[tags == 1])]))
    name = 'Name="MaterialIDs"  format="ascii">'
    assert name in west.read_text()
    west.write_text(west.read_text().replace(name, 'Name="bulk_element_ids" format="ascii">7 '))
    places = {"west": {"file": str(west)}, "east": {"box": [[1, 0], [1, 1]]}}
    bulk = vtu(tmp_path / "bulk.vtu", (points, [cells]))
    assert outflow(bulk, ("west", "east"), boundaries=places) == pytest.approx(0.5, 1e-10)
