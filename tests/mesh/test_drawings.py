"""A site from a GIS drawing, against closed forms and the drawing's own lengths and areas."""

import json
import math
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, Polygon, box

import pmlmc
from pmlmc.cli import init
from pmlmc.jobs.studies import source_files
from pmlmc.mesh.importing.geometry import check_geometry
from pmlmc.mesh.importing.meshing import mesh_drawing
from pmlmc.models.darcy.first_mesh import build_mesh
from pmlmc.readers.drawing import read_drawing
from tests.mesh.drawings import CORNER, EAST, SERIES, SIDES, WEST, write_drawing
from tests.studies import DATA, write_study

HEADS = {"west": {"head": 20}, "east": {"head": 10}}
WHOLE = "sand", box(0, 0, 1000, 600)
IN_SERIES = 600 * 10 / (400 / math.e**2 + 600)  # the flow, with ln k of 2 and 0


@pytest.fixture
def load(tmp_path):
    """Return a function that draws features and loads a study of them."""

    def load(features, file="site.geojson", mesh=None, drawn=None, **settings):
        files = write_drawing(tmp_path / file, features, **drawn or {})
        exact = {"method": "mc", "quantity": {"outflow": "east"}, "samples": 2, "level": 2}
        defaults = {
            "mesh": {"gis": files, "size": 100} | (mesh or {}),
            "field": {"variance": 0, "modes": 1},
            "flow": {"boundaries": HEADS},
            "estimates": {"it": exact},
        }
        return pmlmc.load_study(write_study(tmp_path / "study.yaml", **defaults | settings))

    return load


def flow_of(study):
    return pmlmc.estimate(study, "it").value


def zoned(**means):
    return {"variance": 0, "modes": 1, "mean": means}


def at(x, y):
    return (CORNER + np.array([x, y])).tolist()


def test_every_format_order_and_direction_gives_one_mesh_and_the_exact_flow(load):
    digests = set()
    turned = [(name, shape.reverse()) for name, shape in reversed(SERIES)]
    for suffix, field in ("geojson", "name"), ("shp", "NAME"), ("gpkg", "Name"):
        for stem, features in ("a", SERIES), ("b", turned):
            field_ = zoned(sand=2, silt=0)
            study = load(features, f"{stem}.{suffix}", drawn={"field": field}, field=field_)
            digests.add(study.domain.digest)
            assert study.settings.crs == "EPSG:32650"
            assert len(study.notices) == 1  # where on Earth it lies
    assert len(digests) == 1
    assert flow_of(study) == pytest.approx(IN_SERIES, rel=1e-9)


@pytest.mark.parametrize("step", [1, -1])
def test_a_shapefile_keeps_its_hole_whichever_way_its_rings_run(tmp_path, step):
    parts = MultiPolygon([WHOLE[1] - box(400, 200, 600, 400), box(1100, 0, 1200, 100)])
    (file,) = map(Path, write_drawing(tmp_path / "site.shp", [("sand", parts)]))
    content = bytearray(file.read_bytes())  # since GDAL turns the rings as it writes them
    rings = np.frombuffer(content, float, 30, 164).reshape(3, 5, 2)
    rings[:] = rings[:, ::step].copy()
    file.write_bytes(content)
    assert [each.shape.area for each in read_drawing([file]).polygons] == [560_000, 10_000]


def test_parts_nulls_and_a_zone_on_top(load):
    lenses = MultiPolygon([box(100, 100, 300, 200), box(600, 0, 700, 600)])
    features = [("lens", lenses), WHOLE, (None, None), (None, Point(5, 5)), *SIDES]
    mesh = build_mesh(load(features, "site.gpkg"))
    areas = {name: mesh.volumes[cells].sum() for name, cells in mesh.zones.items()}
    assert areas == pytest.approx({"lens": 80_000, "sand": 520_000})


def test_a_thin_wall_and_a_small_hole_on_a_local_grid_keep_their_form(load):
    wall = box(400, 200, 500, 300) - box(402, 202, 498, 298)
    holed = WHOLE[1] - box(50, 50, 51, 51)
    rim = LineString(box(50, 50, 51, 51).exterior)
    features = [("sand", holed), ("wall", wall), ("rim", rim), *SIDES]
    mesh = build_mesh(load(features, drawn={"corner": [0, 0]}))
    assert mesh.volumes[mesh.zones["wall"]].sum() == pytest.approx(wall.area)
    assert mesh.facet_sizes(mesh.boundaries["rim"]).sum() == pytest.approx(4)


def test_an_untidy_drawing_is_mended_with_notices(load):
    features = [
        ("sand", Polygon([(0, 0), (398, 0.5), (401, 300), (399, 601), (0, 600)])),
        ("silt", Polygon(SERIES[1][1].exterior, [[(600, 50), (600.2, 300), (600, 550)]])),
        ("west", LineString([(1, -80), (-1.5, 250), (1, 690)])),
        ("east", LineString([(998, 2), (1002, 599)])),
    ]
    study = load(features, field=zoned(sand=2, silt=0))
    notices = " ".join(study.notices)
    for part in "sliver of 'silt'", "'sand' is snapped", "'east' is snapped", "'west' is clipped":
        assert part in notices
    assert flow_of(study) == pytest.approx(IN_SERIES, rel=1e-3)


def test_an_overshooting_river_is_clipped(load):
    river = "east", LineString([(800, -150), (800, 700)])
    study = load([WHOLE, ("west", WEST), river])
    assert "'east' is clipped: 250 of its length of 850" in study.notices[0]
    assert flow_of(study) == pytest.approx(600 * 10 / 800)


def test_a_gap_too_wide_to_close_and_an_overlap_get_notices(load):
    apart = [SERIES[0], ("silt", box(410, 0, 1000, 600)), ("clay", box(0, 500, 900, 700)), *SIDES]
    notices = " ".join(load(apart).notices)
    assert "no water crosses the narrow gap at [600405" in notices
    assert "'clay' overlaps 'sand'" in notices


def test_a_dense_disc_with_a_hole_has_few_cells_and_thiems_flow(load):
    disc = Point(0, 0).buffer(500, quad_segs=2000)
    hole = Point(0, 0).buffer(0.2, quad_segs=50)
    rim = LineString(Point(0, 0).buffer(0.2, quad_segs=16).exterior)
    study = load(
        [("sand", disc - hole), ("west", LineString(disc.exterior)), ("east", rim)],
        estimates={
            "it": {"method": "mc", "quantity": {"outflow": "east"}, "samples": 2, "level": 4}
        },
    )
    assert study.domain.cells < 1000
    assert not build_mesh(study).is_inner("east")
    assert flow_of(study) == pytest.approx(2 * math.pi * 10 / math.log(2500), rel=0.004)


def test_a_dense_bank_keeps_its_place_beside_a_well(load):
    y = np.linspace(-50, 650, 1401)
    river = LineString(np.column_stack([800 + np.sin(y / 20), y]))
    wells = [{"at": at(795, 310), "rate": -1}]
    study = load([WHOLE, SIDES[0], ("east", river)], flow={"boundaries": HEADS, "wells": wells})
    mesh = build_mesh(study)
    meshed = shapely.multilinestrings(mesh.points[mesh.boundaries["east"]])
    assert meshed.distance(Point(795, 310)) == pytest.approx(river.distance(Point(795, 310)), 0.03)
    assert study.domain.cells < 1000


def test_wells_get_nodes_and_grading_and_only_places_and_radii_change_the_key(load):
    def with_wells(**changes):
        wells = [
            {"group": "pump", "rate": -1, "radius": 0.1} | changes,
            {"at": at(400, 123.4), "rate": -1, "radius": 0.3},  # on the edge of a zone
            {"at": at(1000, 300), "rate": -1},  # on the outline
        ]
        features = [*SERIES, ("pump", Point(700, 300))]
        return load(features, flow={"boundaries": HEADS, "wells": wells})

    study = with_wells()
    mesh = build_mesh(study)
    check_geometry(mesh, np.zeros(3))
    corners = mesh.points[mesh.cells]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    for well, radius in ((700, 300), 0.1), ((400, 123.4), 0.3), ((1000, 300), 12.5):
        assert np.hypot(*(mesh.points - well).T).min() < 1e-8
        assert np.all(longest <= np.maximum(2 * radius, np.hypot(*(mesh.centroids - well).T)))
    assert with_wells(rate=-2, name="other").domain.digest == study.domain.digest
    assert with_wells(radius=0.5).domain.digest != study.domain.digest


@pytest.mark.parametrize("seed", range(12))
def test_zones_digitised_apart_give_one_sound_mesh(tmp_path, seed):
    rng = np.random.default_rng(seed)
    outline = Point(0, 0).buffer(1000, quad_segs=200)
    seeds = shapely.multipoints(rng.uniform(-600, 600, (4, 2)))
    features = [("river", LineString([(-1200, -300), (0, 100), (1200, 0)]))]
    for number, cell in enumerate(shapely.voronoi_polygons(seeds, extend_to=outline).geoms):
        shift = rng.uniform(-2, 2, 2)
        features.append((f"zone {number}", shapely.affinity.translate(cell & outline, *shift)))
    write_drawing(tmp_path / "site.geojson", features)
    mesh = mesh_drawing(read_drawing([tmp_path / "site.geojson"]), 200, []).mesh
    check_geometry(mesh, np.zeros(3))
    assert len(mesh.points) - len(mesh.edges) + len(mesh.cells) == 1  # one piece, with no hole
    assert mesh.volumes.sum() == pytest.approx(outline.area, rel=0.01)
    assert len(mesh.cells) < 1500


def test_meshing_is_quiet_and_the_same_in_threads(capfd):
    def points(_):
        drawing = read_drawing([DATA / "site.geojson"])
        return mesh_drawing(drawing, 250, [(414500, 5631500, 0.15)]).mesh.points.tobytes()

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(points, range(6)))) == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "pile",
    [
        box(500, 100, 500.4, 650),
        box(500, 100, 500.02, 650),
        Polygon([(500, 100), (500.3, 650), (499.7, 650)]),
        LineString([(500, 100), (503, 300), (500, 650)]).buffer(0.2),
    ],
)
def test_a_sheet_pile_cut_into_the_outline_holds_back_the_flow(load, pile):
    added = 4 * 600 / math.pi * -math.log(math.sin(math.pi * 100 / 1200))  # by conformal mapping
    study = load([("sand", WHOLE[1] - pile), *SIDES])
    assert flow_of(study) == pytest.approx(600 * 10 / (1000 + added), rel=0.07)


@pytest.mark.parametrize(
    "features",
    [
        [WHOLE, ("wall", box(500, 0, 501, 600))],
        [("sand", WHOLE[1] - box(500, 0, 501, 600)), ("wall", box(500, 0, 501, 600))],
        [WHOLE, ("wall", box(500, 0, 501, 600) | box(501, 0, 540, 2))],
    ],
)
def test_a_thin_wall_is_a_zone(load, features):
    study = load([*features, *SIDES], field=zoned(sand=0, wall=-9))
    assert flow_of(study) == pytest.approx(600 * 10 / (999 + math.e**9), rel=0.01)


def test_a_wall_still_meets_an_outline_that_is_thinned(load):
    x = np.linspace(0, 1000, 201)
    dented = Polygon([*zip(x, np.sin(x * math.pi / 1000), strict=True), (1000, 600), (0, 600)])
    features = [("sand", dented), ("wall", box(500, -9, 501, 609) & dented), *SIDES]
    study = load(features, field=zoned(sand=0, wall=-9))
    assert flow_of(study) == pytest.approx(600 * 10 / (999 + math.e**9), rel=0.01)


def test_a_thin_hole_of_even_width_stays(load):
    mesh = build_mesh(load([("sand", WHOLE[1] - box(500, 50, 500.5, 550)), *SIDES]))
    assert mesh.volumes.sum() == pytest.approx(600_000 - 250)


def test_snapping_moves_nothing_across_a_well(load):
    def mesh_of(*features, well):
        flow = {"boundaries": HEADS, "wells": [{"at": at(*well), "rate": -1}]}
        return build_mesh(load([WHOLE, *SIDES, *features], flow=flow))

    mesh = mesh_of(("clay", box(400, 4, 600, 400)), well=(500, 2))
    assert mesh.points[mesh.cells[mesh.zones["clay"]], 1].min() == pytest.approx(4)
    river = "river", LineString([(404, 150), (404, 450)])
    mesh = mesh_of(("clay", box(400, 100, 600, 500)), river, well=(402, 300))
    assert mesh.points[mesh.boundaries["river"], 0] == pytest.approx(404)


def test_lines_that_snapping_joins_share_no_side(load):
    rivers = [
        ("main", LineString([(500, 0), (500, 600)])),
        ("trib", LineString([(300, 100), (496, 292), (500, 300)])),
        ("mouth", LineString([(700, 100), (996, 292), (1000, 300)])),
    ]
    heads = HEADS | {name: {"head": 15, "conductance": 1} for name, _ in rivers}
    mesh = build_mesh(load([WHOLE, *SIDES, *rivers], flow={"boundaries": heads}))
    for name, line in [*rivers, *SIDES]:
        length = mesh.facet_sizes(mesh.boundaries[name]).sum()
        assert length == pytest.approx(line.length, abs=1e-6 if line.length == 600 else 9)


LAKE = box(440, 240, 560, 360)


@pytest.mark.parametrize(
    ("zone", "dry"),
    [
        (box(300, 100, 700, 500), 0),
        (box(500, 0, 1000, 600), 0),
        (LAKE, LAKE.area),
        (box(440, 240, 500, 300), 3600),
    ],
)
def test_only_a_zone_within_a_hole_fills_it(load, zone, dry):
    mesh = build_mesh(load([("sand", WHOLE[1] - LAKE), ("gravel", zone), *SIDES]))
    assert mesh.volumes.sum() == pytest.approx(600_000 - LAKE.area + dry)


def test_a_river_that_ends_short_gets_a_notice(load):
    study = load([WHOLE, *SIDES, ("river", LineString([(500, 6), (500, 600)]))])
    assert "'river' ends 6 short of the outline, at [600500, 2500006]" in study.notices[0]


def test_a_table_of_wells_is_converted_to_the_drawings_unit(load, tmp_path):
    (tmp_path / "wells.csv").write_text("Well,Easting (m),Northing (m),Abstraction\nw,200,100,1\n")
    flow = {"boundaries": HEADS, "wells": "wells.csv"}
    study = load(SERIES, drawn={"crs": "EPSG:2227", "corner": [0, 0]}, flow=flow)
    assert study.settings.flow.wells[0].at == pytest.approx((200 / 0.3048, 100 / 0.3048))


def test_one_custom_system_may_be_written_in_two_ways(tmp_path):
    crs = "+proj=tmerc +lon_0=10.5 +x_0=500000 +ellps=GRS80 +units=m"
    files = write_drawing(tmp_path / "a.gpkg", [WHOLE], crs)
    files += write_drawing(tmp_path / "b.shp", SIDES, crs)
    assert len(read_drawing(list(map(Path, files))).lines) == 2


@pytest.mark.parametrize("bad", [["600400", 2500000], [None, 2500000], [600400]])
def test_a_hole_that_gdal_would_drop_is_refused(tmp_path, bad):
    path = tmp_path / "site.geojson"
    write_drawing(path, [("sand", WHOLE[1] - LAKE)])
    content = json.loads(path.read_text())
    content["features"][0]["geometry"]["coordinates"][1][1] = bad
    path.write_text(json.dumps(content))
    with pytest.raises(pmlmc.PmlmcError, match=r"sand.* has a coordinate that is missing"):
        read_drawing([path])


def test_init_prints_notices(tmp_path, capsys):
    files = write_drawing(tmp_path / "site.gpkg", [WHOLE, ("west", WEST.offset_curve(1))])
    init.main(str(tmp_path / "study.yaml"), None, gis=files)
    assert "'west' is snapped" in capsys.readouterr().out


SLOTTED = "sand", WHOLE[1] - box(500, 100, 500.4, 650)
BULGE = LineString([(1000, 0), (1000, 200), (1006, 300), (1000, 400), (1000, 600)])
BOW_TIE = Polygon([(0, 0), (1000, 600), (1000, 0), (0, 600)])
DEGREES = [(name, shapely.transform(shape, lambda xy: xy / 1e5)) for name, shape in SERIES]


@pytest.mark.parametrize(
    ("features", "keys", "message"),
    [
        ([("sand", BOW_TIE), *SIDES], {}, "feature 1 ('sand') crosses itself"),
        ([("sand", BOW_TIE), *SIDES], {"file": "site.shp"}, "('sand') crosses itself"),
        ([WHOLE, (" ", WEST)], {}, "feature 2, at [600000, 2500000], has no name"),
        (SERIES, {"drawn": {"field": "id"}}, "field called `name`"),
        (DEGREES, {"drawn": {"crs": "EPSG:4326", "corner": [114, 22]}}, "'sand') is in longitude"),
        (SERIES, {"drawn": {"crs": "EPSG:3857"}}, "Web Mercator"),
        (SERIES, {"drawn": {"crs": "EPSG:3395"}}, "Mercator"),
        (SERIES, {"drawn": {"crs": "ESRI:102100"}, "file": "site.gpkg"}, "Mercator"),
        (SERIES, {"drawn": {"crs": "EPSG:4283", "corner": [0, 0]}}, "is in longitude"),
        ([*SERIES, ("clay", None)], {"file": "site.gpkg"}, "('clay') has no geometry"),
        ([WHOLE, ("east", BULGE)], {}, "'east' runs beside the outline at [601006, 2500300]"),
        ([SLOTTED, ("clay", box(400, 200, 600, 400)), *SIDES], {}, "'clay' covers the slot"),
        ([("sand", WHOLE[1] - LAKE), ("clay", LAKE.buffer(9)), *SIDES], {}, "mostly in the hole"),
        ([*SERIES, ("wall", box(500, 0, 500.001, 600))], {}, "too thin to mesh"),
        (
            [("a", box(0, 0, 398, 600)), SERIES[1], *SIDES],
            {"flow": {"wells": [{"at": at(396, 300), "rate": -1}]}},
            "'silt' and 'a' leave a gap at [600399",
        ),
        (SIDES, {}, "has no polygon"),
        ([WHOLE], {}, "has no lines"),
        ([WHOLE, ("west", WEST.offset_curve(-8))], {}, "'west' runs beside the outline"),
        ([WHOLE, ("west", WEST.offset_curve(8))], {}, "'west' runs beside the outline"),
        ([WHOLE, ("east", EAST.offset_curve(-80))], {}, "'east' lies outside the polygons"),
        (SERIES, {"mesh": {"size": 0.01}}, "give at least 2.1"),
        (SERIES, {"mesh": {"size": [1, 2]}}, "must be one number"),
        (SERIES, {"mesh": {"file": "a.msh"}}, "does not apply to a drawing"),
        (SERIES, {"mesh": {"gis": "other.shp"}}, "other.shp: found no such"),
        (SERIES, {"mesh": {"gis": [3.5, {}]}}, "mesh.gis: must be the path"),
        (SERIES, {"flow": {"wells": [{"at": [1, 2], "rate": 1}]}}, "lies outside the domain"),
        (SERIES, {"flow": {"wells": [{"group": "w", "rate": 1}]}}, "no group of points 'w'"),
        (
            SERIES,
            {"drawn": {"crs": "EPSG:2263"}, "units": {"length": "m", "time": "d"}},
            "Units of 'ft', not m",
        ),
    ],
)
def test_a_fault_is_named(load, features, keys, message):
    with pytest.raises(pmlmc.PmlmcError, match=re.escape(message)):
        load(features, **keys)


def test_damaged_files_and_unlike_systems_are_refused(load, tmp_path):
    files = write_drawing(tmp_path / "a.gpkg", [WHOLE], "EPSG:32649")
    with pytest.raises(pmlmc.PmlmcError, match=r"in EPSG:32650, but .* in EPSG:32649"):
        load(SIDES, mesh={"gis": [*files, "site.geojson"]})
    (tmp_path / "a.gpkg").write_text("nothing")
    with pytest.raises(pmlmc.PmlmcError, match=r"a\.gpkg: cannot be read"):
        load(SIDES, mesh={"gis": files})


def test_geojson_without_a_system_and_the_default_size(load, tmp_path):
    load(SERIES, drawn={"corner": [0, 0]})
    content = json.loads((tmp_path / "site.geojson").read_text())
    del content["crs"]
    (tmp_path / "plain.json").write_text(json.dumps(content))
    study = load(SERIES, mesh={"gis": "plain.json", "size": None})
    assert study.settings.crs is None
    assert study.settings.mesh.size == 80
    assert (
        pmlmc.load_study(
            write_study(tmp_path / "again.yaml", **json.loads(study.settings.resolved()))
        ).domain
        == study.domain
    )


def test_without_rasterio_only_a_given_crs_is_refused(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    study = load(SERIES)
    assert study.settings.crs is None
    assert "need rasterio" in study.notices[0]
    with pytest.raises(pmlmc.PmlmcError, match="need rasterio"):
        load(SERIES, crs="EPSG:32650")


def test_a_missing_package_gets_one_line(tmp_path):
    code = "import sys; sys.modules['pyogrio'] = None; from pmlmc.cli.main import main; main()"
    command = [sys.executable, "-c", code, "init", "--gis", DATA / "site.geojson"]
    error = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert error.count("\n") == 1
    assert "needs pyogrio; install pmlmc's extra `gis`" in error


def test_a_shapefiles_side_files_are_inputs(load, tmp_path):
    load(SERIES, "site.shp")
    names = {path.name for path in source_files(tmp_path / "study.yaml")}
    assert {"site1.shp", "site1.dbf", "site2.prj", "site2.shx"} <= names


@pytest.mark.parametrize("start", ["", "units: {length: m, time: d}\nfield: {mean: 4} # fitted"])
def test_init_lists_the_drawing_and_keeps_what_fit_printed(tmp_path, start):
    target = tmp_path / "study.yaml"
    if start:
        target.write_text(start)
    init.main(str(target), None, gis=[str(DATA / "site.geojson")])
    text = target.read_text()
    assert text.startswith(start)
    with pytest.raises(pmlmc.PmlmcError, match="holds more"):
        init.main(str(target), None, gis=[str(DATA / "site.geojson")])
    assert target.read_text() == text
    target.write_text(re.sub("# (river|upstream|recharge|wells|porosity):", r"\1:", text))
    flow = pmlmc.load_study(target).settings.flow
    assert set(flow.boundaries) == {"river", "upstream"}
    assert set(flow.source) == {"sand", "gravel"}
    assert flow.wells[0].radius
