"""Small studies of every kind, with the changes to them that no key's type suggests."""

import shutil
from collections.abc import Callable
from typing import Any, NamedTuple

import meshio
import numpy as np
import openpyxl
import shapely

from tests.cache.schema import TYPES, with_values
from tests.mesh.drawings import SERIES, write_drawing
from tests.own.models import series_with


class Given(NamedTuple):
    """A key is changed once these other keys are set. Without `values`, its type gives them."""

    context: dict[str, Any]
    values: tuple[Any, ...] | list[Any] = ()
    along: dict[str, Any] | None = None  # other keys, which must change with it


class Base(NamedTuple):
    """A base study is tried with every key whose block it has, or that `changes` lists."""

    settings: dict[str, Any]
    changes: dict[str, list[Any] | Given]
    quick: tuple[str, ...]  # the beginnings of the keys that the quick suite tries
    write: Callable[..., None] = lambda folder: None  # the files that it names


GOAL = "estimates.*"
BOREHOLES = "field.measurements"
HEADS = "observations.heads"
WELLS = "flow.wells"
ENTRY = "uncertain.*"
SCENARIO = "scenarios.*"

# Each column has a twin with other numbers. The places suit all the models below.
TABLE = """\
name,e,e2,n,n2,level,level2,down,down2,top,top2,bed,bed2,value,value2,off,off2,gap,gap2,datum
first,250,350,150,250,15,5,12,22,30,18,1,2,20.5,20.1,0.3,0.4,0.4,0.5,NAVD88
second,450,550,350,450,5,15,24,14,29,38,2,1,19.5,19.6,0.2,0.5,0.6,0.5,NAVD88
third,450,550,350,450,5,15,24,14,29,38,2,1,19.7,19.8,0.2,0.5,0.6,0.5,NAVD88
"""
COLUMNS = {"file": "table.csv", "x": "e", "y": "n", "error": "off"}
SITE_FIELD = {"variance": 0.5, "correlation_length": 250}


def write_tables(folder, text=TABLE):
    other = text.replace("20.5", "20.3")
    (folder / "table.csv").write_text(text)
    (folder / "copy.csv").write_text(text)
    (folder / "other.csv").write_text(other)
    (folder / "datums.csv").write_text(text.replace("NAVD88", "NGVD29", 1))
    book = openpyxl.Workbook()
    for name, table in ("one", text), ("two", other):
        sheet = book.create_sheet(name)
        for line in table.splitlines():
            sheet.append(line.split(","))
    book.save(folder / "book.xlsx")


def table_changes(block):
    """Return the changes that suit both kinds of table."""
    return {
        f"{block}.file": ["copy.csv", "other.csv"],
        f"{block}.sheet": Given({f"{block}.file": "book.xlsx", f"{block}.sheet": "one"}, ["two"]),
        f"{block}.x": ["e2"],
        f"{block}.y": ["n2"],
        f"{block}.error": ["off2"],
        f"{block}.no_data": [[19.7], [-9999]],
    }


def vertical_changes(block):
    """Return the changes to a table whose rows are placed by `z`."""
    by_depth = {f"{block}.z": None, f"{block}.depth": "down", f"{block}.surface": "top"}
    return {
        f"{block}.z": ["level2"],
        f"{block}.depth": Given(by_depth, ["down2"]),
        f"{block}.surface": Given(by_depth, ["top2"]),
    }


def write_meshes(folder):
    """Write a site of 18 triangles: with named groups for Gmsh, and with two arrays of zones."""
    points = np.array([(250.0 * x, 200.0 * y, 0) for y in range(4) for x in range(4)])
    corners = [4 * y + x for y in range(3) for x in range(3)]
    triangles = [cell for n in corners for cell in ((n, n + 1, n + 5), (n, n + 5, n + 4))]
    groups = {
        "pump": [(5,)],
        "spare": [(10,)],
        "west": [(0, 4), (4, 8), (8, 12)],
        "east": [(3, 7), (7, 11), (11, 15)],
        "south": [(0, 1), (1, 2)],
        "sand": triangles[:8],
        "silt": triangles[8:],
    }
    names = []
    elements = []
    for tag, (name, cells) in enumerate(groups.items(), 1):
        names.append(f'{len(cells[0]) - 1} {tag} "{name}"')
        for cell in cells:
            kind = (15, 1, 2)[len(cell) - 1]
            nodes = " ".join(str(node + 1) for node in cell)
            elements.append(f"{len(elements) + 1} {kind} 2 {tag} {tag} {nodes}")
    nodes = [f"{number} {x:g} {y:g} 0" for number, (x, y, _) in enumerate(points, 1)]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in ("PhysicalNames", names), ("Nodes", nodes), ("Elements", elements):
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    text = "\n".join([*lines, ""])
    (folder / "site.msh").write_text(text)
    (folder / "copy.msh").write_text(text)
    (folder / "moved.msh").write_text(text.replace("\n7 500 200", "\n7 520 200"))
    (folder / "swapped.msh").write_text(text.replace("west", "?").replace("south", "west"))
    zones = {"rock": [1 + np.arange(18) // 9], "age": [1 + np.arange(18) % 2]}
    meshio.write_points_cells(folder / "zones.vtu", points, {"triangle": triangles}, None, zones)


def write_drawings(folder):
    write_drawing(folder / "site.geojson", SERIES)
    write_drawing(folder / "copy.gpkg", SERIES[::-1])
    write_drawing(folder / "lens.geojson", [("silt", shapely.box(100, 100, 300, 300))])


def write_modflow(folder):
    from tests.modflow import changed as c
    from tests.modflow.models import MF6, aquifer, flopy  # which skips a test without MODFLOW

    def with_twin(model):
        mf6 = flopy.mf6
        twin = mf6.ModflowGwf(model.simulation, "twin")
        mf6.ModflowGwfdis(twin, nrow=1, ncol=3, delr=300, delc=600, top=30, botm=0)
        mf6.ModflowGwfnpf(twin)
        mf6.ModflowGwfic(twin, strt=15)
        mf6.ModflowGwfchd(twin, stress_period_data=[((0, 0, 0), 15.0), ((0, 0, 2), 12.0)])
        model.simulation.register_ims_package(model.simulation.ims, ["site", "twin"])

    write_tables(folder)
    aquifer(folder / "model")
    aquifer(folder / "transient", transient=True)
    aquifer(folder / "twins", change=with_twin)
    shutil.copytree(folder / "model", folder / "copy")
    c.build(folder / "seasons", c.recharge_arrays)
    c.build(folder / "wetter", c.recharge_arrays, lambda *_: 0.1)
    for name, zones in ("zones", c.ZONES), ("same", c.ZONES), ("others", c.ZONES[:, ::-1]):
        np.savetxt(folder / f"{name}.txt", zones, "%d")
    (folder / "mf6").symlink_to(MF6)


def write_own(folder):
    lines = 'result = result * self.options["scale"] * float(open("factor.txt").read())\n'
    source = series_with(lines + "result = np.hstack([result, result**2])")
    source = source.replace('["value"]', '["value", "square"]')
    (folder / "model.py").write_text(source)
    (folder / "other.py").write_text(source.replace("result**2", "result**3"))
    (folder / "factor.txt").write_text("2")
    (folder / "notes.txt").write_text("The model does not read this.")


def asking(quantity, **keys):
    return {"it": {"quantity": quantity, "tolerance": 0.1} | keys}


STATISTICS = {
    f"{GOAL}.statistic": Given({f"{GOAL}.statistic": {"above": 0.5}}, ["mean"]),
    f"{GOAL}.statistic.quantile": Given({f"{GOAL}.statistic": {"quantile": 0.4}}),
    f"{GOAL}.statistic.above": Given({f"{GOAL}.statistic": {"above": 0.5}}),
    f"{GOAL}.statistic.below": Given({f"{GOAL}.statistic": {"below": 0.5}}),
}
COVARIANCES = {
    "field.smoothness": Given({"field.covariance": "matern", "field.smoothness": 1.5}),
    "field.rotation": Given({"field.correlation_length": [250, 150]}, [30]),
}

SQUARE = Base(
    {
        "mesh": {"size": 1 / 3},
        "field": {"correlation_length": [0.5, 0.4]},
        "flow": {"boundaries": {"left": {"pressure": 1}, "right": {"pressure": 0}}},
        "estimates": asking("pressure"),
        "realisations": {},
        "theory": {"samples": [8, 4, 2], "tolerances": [0.1]},
        "comparison": {
            "reference_samples": 8,
            "samples": [8],
            "schedules": {"few": [2]},
            "correction_samples": [2],
        },
    },
    {
        "description": ["Another study."],
        "mesh.shape": Given({"field.correlation_length": 0.5}),
        "mesh.size": [1 / 4, 0.34],
        "field.smoothness": COVARIANCES["field.smoothness"],
        "field.rotation": [30, 180],
        "field.modes": [6],
        "flow.boundaries.*.inflow": Given({"flow.boundaries.*": {"inflow": 1}}),
        "flow.element": ["crouzeix-raviart"],
        "flow.anisotropy": Given({"flow.anisotropy": [1, 2]}),
        "comparison.schedules": [{"few": [3]}],
        "comparison.rows": Given(
            {"comparison": {"reference_samples": 8, "rows": [[8, 2]]}}, [[[8, 4, 2]]]
        ),
        f"{GOAL}.quantity": ["effective_conductivity"],
        f"{GOAL}.statistic": STATISTICS[f"{GOAL}.statistic"],
        f"{GOAL}.statistic.above": STATISTICS[f"{GOAL}.statistic.above"],
        f"{GOAL}.statistic.below": STATISTICS[f"{GOAL}.statistic.below"],
    },
    quick=("",),
)
TRUNCATED = Base(
    {
        "mesh": {"size": 1 / 3},
        "field": {"modes": 6, "correlation_length": [0.5, 0.4]},
        "estimates": asking("effective_conductivity"),
    },
    {
        "mesh.size": [1 / 4],
        "field.smoothness": COVARIANCES["field.smoothness"],
        "field.rotation": [30],
        "field.variance_kept": Given({"field.modes": None, "field.variance_kept": 0.5}),
    },
    quick=("field.modes", "field.norm"),
)
COUNTED = Base(
    {
        "mesh": {"size": 1 / 3},
        "field": {"correlation_length": 0.5},
        "estimates": {"it": {"quantity": {"pressure_at": [0.4, 0.6]}, "samples": [8, 4]}},
    },
    STATISTICS
    | {
        f"{GOAL}.quantity": ["pressure", "effective_conductivity"],
        f"{GOAL}.quantity.pressure_over": Given(
            {f"{GOAL}.quantity": {"pressure_over": [[0, 0], [0.5, 0.5]]}}, [[[0, 0], [0.5, 0.6]]]
        ),
        f"{GOAL}.level": Given({f"{GOAL}.method": "mc", f"{GOAL}.samples": 8}),
        f"{GOAL}.reference": [0.5],
        f"{GOAL}.coupled_samples": Given({f"{GOAL}.method": "pmlmc"}, [[2]]),
        f"{GOAL}.quantity.outflow": Given(
            {f"{GOAL}.quantity": {"outflow": "left"}}, ["right", ["left", "right"]]
        ),
    },
    quick=(f"{GOAL}.stat", f"{GOAL}.sampl", f"{GOAL}.level", f"{GOAL}.coupled"),
)
CELL_MEANS = Base(
    {
        "mesh": {"size": 1 / 3},
        "field": {"correlation_length": 0.5},
        "estimates": asking("effective_conductivity", method="auto"),
    },
    {"mesh.size": [1 / 4], "field.smoothness": COVARIANCES["field.smoothness"]},
    quick=("field.variance", f"{GOAL}.method"),
)
TRAVEL = Base(
    {
        "mesh": {"file": "site.msh"},
        "field": SITE_FIELD | {"mean": {"sand": 1, "silt": 0}},
        "flow": {
            "boundaries": {"west": {"pressure": 22}, "east": {"pressure": 18}},
            "wells": [{"at": [510, 310], "rate": -1.0, "name": "well"}],
            "porosity": 2,
        },
        "estimates": asking({"travel_time": [100, 290]}),
    },
    {
        "mesh.file": ["copy.msh", "moved.msh"],
        "field.mean": [{"sand": 1, "silt": 0.5}, {"silt": 0, "sand": 1}],
        "field.mean_error": Given({"field.mean_error": {"sand": 1}}, [{"silt": 1}]),
        "flow.source": Given({"flow.source": {"sand": 1e-5}}, [{"silt": 1e-5}]),
        "flow.porosity": [3, {"sand": 2, "silt": 3}],
        "flow.wells.*.name": ["renamed"],
        "flow.wells.*.radius": [20],
        f"{GOAL}.quantity.head_in": Given(
            {
                "flow.wells": [
                    {"at": [510, 310], "rate": -1.0, "radius": 20, "name": "well"},
                    {"at": [250, 150], "rate": -0.5, "radius": 20, "name": "spare"},
                ],
                f"{GOAL}.quantity": {"head_in": "well"},
            },
            ["spare"],
        ),
        "flow.thickness": Given({"flow.porosity": 0.2}, [3, {"sand": 2, "silt": 3}]),
        "flow.boundaries.*.rate": Given({"flow.boundaries.*": {"rate": 1}}),
        f"{GOAL}.quantity.drawdown_at": Given({f"{GOAL}.quantity": {"drawdown_at": [300, 250]}}),
        "flow.wells.*.group": Given({"flow.wells.*": {"group": "pump", "rate": -1}}, ["spare"]),
        f"{GOAL}.quantity.pressure_over": Given(
            {f"{GOAL}.quantity": {"pressure_over": "sand"}}, ["silt"]
        ),
        f"{GOAL}.quantity.to": Given({f"{GOAL}.statistic": {"below": 1e5}}, ["well", "east"]),
        f"{GOAL}.quantity.capture": Given(
            {f"{GOAL}.quantity": {"capture": "well"}}, ["east", ["east", "well"]]
        ),
        f"{GOAL}.quantity.within": Given(
            {f"{GOAL}.quantity": {"capture": "east", "within": 2e4}}, [6e4, None]
        ),
    },
    quick=(
        "mesh",
        "field.mean",
        "flow",
        *(f"{GOAL}.quantity.{key}" for key in ("t", "capture", "within")),
    ),
    write=write_meshes,
)
PLACED = Base(
    {
        "mesh": {
            "file": "zones.vtu",
            "tags": "rock",
            "boundaries": {
                "inlet": {"file": "site.msh", "group": "west"},
                "outlet": {"box": [[749, -1], [751, 601]]},
            },
        },
        "field": SITE_FIELD | {"mean": {"1": 1, "2": 0}},
        "flow": {"boundaries": {"inlet": {"pressure": 22}, "outlet": {"pressure": 18}}},
        "estimates": asking("pressure"),
    },
    {
        "mesh.file": Given({"mesh.file": "zones.vtu"}, ["./zones.vtu"]),
        "mesh.tags": ["age"],
        "mesh.boundaries.*.file": ["copy.msh", "swapped.msh"],
        "mesh.boundaries.*.group": ["south"],
        "mesh.boundaries.*.box": Given(
            {"mesh.boundaries.*": {"box": [[-1, -1], [1, 601]]}},
            [[[-1, -1], [1, 401]], [[-2, -2], [2, 602]]],
        ),
        "field.mean": [{"1": 1, "2": 0.5}],
    },
    quick=("mesh",),
    write=write_meshes,
)
DRAWN = Base(
    {
        "mesh": {"gis": "site.geojson", "size": 400},
        "field": SITE_FIELD | {"mean": {"sand": 1, "silt": 0}},
        "flow": {
            "boundaries": {"west": {"pressure": 22}, "east": {"pressure": 18}},
            "wells": [{"at": [600_700, 2_500_300], "rate": -1.0, "radius": 20}],
        },
        "estimates": asking("pressure"),
    },
    {
        "mesh.gis": ["copy.gpkg", ["site.geojson", "lens.geojson"]],
        "mesh.size": [150],
        "field.mean": [{"sand": 1, "silt": 0.5}],
        "flow.wells.*.at": [[600_750, 2_500_300]],
        "flow.wells.*.radius": [5],
    },
    quick=("mesh.gis", "mesh.size", "flow.wells.*.radius"),
    write=write_drawings,
)

TABLE_CHANGES = {
    **table_changes(BOREHOLES),
    f"{BOREHOLES}.conductivity": ["value2"],
    f"{BOREHOLES}.log": Given({f"{BOREHOLES}.conductivity": "off2"}, ["10", "-e", "none"]),
    "field.measurement_error": Given({f"{BOREHOLES}.error": None, "field.measurement_error": 0.2}),
}
HEAD_CHANGES = {
    **table_changes(HEADS),
    f"{HEADS}.head": ["value2"],
    f"{HEADS}.unit": Given({f"{HEADS}.unit": "m", f"{HEADS}.error": "top"}, ["ft"]),
    f"{HEADS}.datum": Given(
        {f"{HEADS}.file": "datums.csv", f"{HEADS}.datum": "NAVD88"}, ["NGVD29"]
    ),
    f"{HEADS}.depth_to_water": Given(
        {f"{HEADS}.head": None, f"{HEADS}.depth_to_water": "gap", f"{HEADS}.surface": 20.8},
        ["gap2"],
    ),
    f"{HEADS}.height_of_water": Given(
        {f"{HEADS}.head": None, f"{HEADS}.height_of_water": "gap", f"{HEADS}.surface": 19.6},
        ["gap2"],
    ),
    "observations.head_error": Given({f"{HEADS}.error": None, "observations.head_error": 0.2}),
}
SITE = Base(
    {
        "units": {"length": "m", "time": "d"},
        "mesh": {"box": [[0, 0], [800, 600]], "size": 200},
        "field": SITE_FIELD | {"measurements": COLUMNS | {"conductivity": "value", "unit": "m2/d"}},
        "flow": {"boundaries": {"left": {"pressure": 22}, "right": {"pressure": 18}}},
        "estimates": asking("pressure"),
    },
    TABLE_CHANGES
    | {
        "crs": ["EPSG:32639"],
        "view": ["plan"],
        "units.length": ["ft"],
        "units.time": ["h"],
        "units.coordinates": ["km"],
        "mesh.box": [[[0, 0], [800, 500]], [[50, 0], [850, 600]]],
        f"{BOREHOLES}.unit": ["ft2/d"],
        f"{BOREHOLES}.thickness": Given({f"{BOREHOLES}.unit": "m/d", f"{BOREHOLES}.thickness": 2}),
    },
    quick=("crs", "view", "units", "mesh.box", "field.m"),
    write=write_tables,
)
OBSERVED = Base(
    {
        "units": {"length": "m", "time": "d"},
        "mesh": SITE.settings["mesh"],
        "field": SITE_FIELD,
        "flow": SITE.settings["flow"],
        "observations": {
            "heads": COLUMNS | {"head": "value"},
            "outflows": {"right": {"value": 3, "error": 1}},
        },
        "estimates": asking({"pressure_at": [350, 250]}),
    },
    HEAD_CHANGES
    | {
        "units.length": Given({f"{HEADS}.unit": "m", f"{HEADS}.error": "top"}, ["ft"]),
        "units.time": ["h"],
        "flow.source": [1e-5],
        "mesh.box": SITE.changes["mesh.box"],
    },
    quick=("observations", "seed"),
    write=write_tables,
)
SOLID = Base(
    {
        "mesh": {"box": [[0, 0, 0], [800, 600, 30]], "size": [400, 300, 30]},
        "field": SITE_FIELD | {"measurements": COLUMNS | {"conductivity": "value", "z": "level"}},
        "flow": SITE.settings["flow"],
        "observations": {"heads": COLUMNS | {"head": "value", "z": "level"}},
        "estimates": asking("pressure"),
    },
    vertical_changes(BOREHOLES) | vertical_changes(HEADS) | {"flow.source": [1e-6]},
    quick=(),
    write=write_tables,
)


def write_wells(folder):
    """Write the usual tables without their last row, since two wells may not share a place."""
    write_tables(folder, TABLE.partition("third")[0])


WELL_COLUMNS = {"file": "table.csv", "x": "e", "y": "n", "rate": "value", "positive": "pumping"}
PUMPED = Base(
    SITE.settings | {"field": SITE_FIELD, "flow": {"wells": WELL_COLUMNS}},
    {key: change for key, change in table_changes(WELLS).items() if key != f"{WELLS}.error"}
    | {
        f"{WELLS}.no_data": [[19.5], [-9999]],
        f"{WELLS}.name": ["datum"],
        f"{WELLS}.rate": ["value2"],
        f"{WELLS}.unit": ["L/s"],
        f"{WELLS}.positive": ["injection"],
        f"{WELLS}.radius": ["off"],
        f"{WELLS}.diameter": ["off"],
    },
    quick=(WELLS,),
    write=write_wells,
)
PUMPED_SOLID = Base(
    {key: SOLID.settings[key] for key in ("mesh", "estimates")}
    | {"field": SITE_FIELD, "flow": {"wells": WELL_COLUMNS | {"z": "level"}}},
    vertical_changes(WELLS),
    quick=(),
    write=write_wells,
)

MODFLOW = Base(
    {
        "modflow": {"simulation": "model"},
        "field": SITE_FIELD,
        "estimates": asking({"pressure_at": [350, 250]}),
    },
    COVARIANCES
    | STATISTICS
    | {
        "modflow.simulation": ["copy", "transient"],
        "modflow.model": Given({"modflow": {"simulation": "twins", "model": "site"}}, ["twin"]),
        "modflow.executable": ["./mf6"],
        "modflow.time_limit": [1000],
        "modflow.max_runs": [1000],
        "field.factor": Given({"field.variance": None, "field.factor": 2}),
        f"{GOAL}.sensitivity": [True],
        f"{GOAL}.time": Given({"modflow.simulation": "transient"}, [20, 41]),
        f"{GOAL}.quantity": ["pressure"],
        f"{GOAL}.quantity.pressure_at": [[450, 250], [350, 150], [360, 250]],
        f"{GOAL}.quantity.pressure_over": Given(
            {f"{GOAL}.quantity": {"pressure_over": [[0, 0], [350, 250]]}}, [[[0, 0], [360, 250]]]
        ),
        f"{GOAL}.quantity.outflow": Given({f"{GOAL}.quantity": {"outflow": "riv"}}, ["RIV", "chd"]),
        f"{GOAL}.statistic.below": Given(
            {f"{GOAL}.quantity": "pressure", f"{GOAL}.statistic": {"below": 20}}
        ),
    },
    quick=("field", "seed", f"{GOAL}.time", f"{GOAL}.layer"),
    write=write_modflow,
)
MODFLOW_WITH_DATA = Base(
    MODFLOW.settings
    | {
        "field": SITE_FIELD | {"measurements": COLUMNS | {"conductivity": "value", "z": "level"}},
        "observations": {
            "heads": COLUMNS | {"head": "value", "z": "level"},
            "outflows": {"riv": {"value": 300, "error": 100}},
        },
    },
    TABLE_CHANGES
    | HEAD_CHANGES
    | vertical_changes(BOREHOLES)
    | vertical_changes(HEADS)
    | {
        f"{block}.layer": Given({f"{block}.z": None, f"{block}.layer": "bed"}, ["bed2"])
        for block in (BOREHOLES, HEADS)
    }
    | {key: MODFLOW.changes[key] for key in ("modflow.time_limit", f"{GOAL}.quantity.pressure_at")}
    | {"modflow.max_runs": [1000]}
    | {
        "modflow.simulation": ["copy"],
        f"{HEADS}.unit": Given(
            HEAD_CHANGES[f"{HEADS}.unit"].context | {f"{HEADS}.z": None, f"{HEADS}.layer": "bed"},
            ["ft"],
        ),
    },
    quick=(f"{BOREHOLES}.layer", f"{BOREHOLES}.conductivity", f"{HEADS}.layer", f"{HEADS}.error"),
    write=write_modflow,
)
UNCERTAIN = Base(
    MODFLOW.settings
    | {"modflow": {"simulation": "seasons"}}
    | {"uncertain": {"x": {"input": "wells.q", "variance": 0.25}}},
    {
        f"{ENTRY}.input": ["rain.recharge", "kv"],
        f"{ENTRY}.factor": Given({f"{ENTRY}.variance": None, f"{ENTRY}.factor": 2}),
        f"{ENTRY}.error": Given({ENTRY: {"input": "chd.head", "error": 0.1}}),
        f"{ENTRY}.each": ["boundname", "layer", "period"],
        f"{ENTRY}.zones": Given({f"{ENTRY}.zones": "zones.txt"}, ["same.txt", "others.txt"]),
        f"{ENTRY}.bounds": [[-181, -59]],
        f"{ENTRY}.correlation_length": Given({f"{ENTRY}.correlation_length": 300}),
        f"{ENTRY}.correlation_time": Given({f"{ENTRY}.correlation_time": 30}),
        f"{ENTRY}.periods": Given({f"{ENTRY}.each": "period"}),
        f"{ENTRY}.layers": [[2]],
    },
    quick=(ENTRY,),
    write=write_modflow,
)
NEW_WELL = {"wells": [{"at": [450, 250], "rate": -50}]}
OVER_A_RANGE = {f"{GOAL}.time": {"from": 0, "to": 61}, f"{GOAL}.over_time": "mean"}
SCENARIOS = Base(
    {
        "modflow": {"simulation": "seasons"},
        "field": SITE_FIELD,
        "scenarios": {"one": NEW_WELL, "other": {"scale": {"rain.recharge": 0.5}}},
        "estimates": asking({"pressure_at": [350, 250]}, scenario="one"),
    },
    {
        f"{SCENARIO}.from": [11],
        f"{SCENARIO}.to": [41],
        f"{SCENARIO}.wells.*.at": [[550, 250], [460, 250]],
        f"{SCENARIO}.wells.*.layer": [2],
        f"{SCENARIO}.wells.*.rate": [-60, [-50, -20]],
        f"{SCENARIO}.scale": Given({f"{SCENARIO}.scale": {"wells.q": 2}}, [{"wells.q": 3}]),
        f"{SCENARIO}.simulation": ["wetter"],
        f"{GOAL}.scenario": ["other"],
        f"{GOAL}.change": [True],
        f"{GOAL}.over_time": Given(OVER_A_RANGE, ["min"]),
        f"{GOAL}.time.from": Given(OVER_A_RANGE, [20]),
        f"{GOAL}.time.to": Given(OVER_A_RANGE, [50]),
    },
    quick=(f"{SCENARIO}.from", f"{GOAL}.change"),
    write=write_modflow,
)

OWN = Base(
    {
        "model": {"python": "model.py:Model", "options": {"scale": 1}},
        "estimates": asking({"output": "value"}),
    },
    STATISTICS
    | {
        "model.python": ["other.py:Model"],
        "model.options": [{"scale": 2}],
        "model.files": [["factor.txt"], ["notes.txt", "factor.txt"]],
        "model.time_limit": [1000],
        f"{GOAL}.quantity.output": ["square"],
    },
    quick=("model.options", "seed"),
    write=write_own,
)

# The test serves this model on the loopback interface, and puts its addresses in place of these.
SERVERS = "http://first.invalid", "http://second.invalid"
SERVED_MODEL = """
class Model:
    outputs = ["value"]
    def inputs(self, level): return 3
    def evaluate(self, level, normals): return level * normals.sum(axis=1, keepdims=True)
"""
SERVED = Base(
    {
        "model": {
            "umbridge": SERVERS[0],
            "levels": [{"config": {"level": level}, "cost": 0.01} for level in (1, 2)],
            "inputs": [{"normal": [0, 1], "count": 1}, {"uniform": [0, 1], "count": 2}],
        },
        "estimates": {"it": {"tolerance": 0.1}},
    },
    {
        "model.umbridge": [SERVERS[1]],
        "model.name": ["forward"],
        "model.version": ["2"],
        "model.outputs": [["renamed"]],
        "model.time_limit": [1000],
        "model.levels.*.config": [{"level": 3}],
        "model.inputs.*.count": Given(
            {}, [2], along={"model.inputs": [{"normal": [0, 1]}, {"uniform": [0, 1], "count": 1}]}
        ),
        "model.inputs.*.lognormal": Given({"model.inputs.*": {"lognormal": [0, 1], "count": 1}}),
        "model.inputs.*.uniform": Given({"model.inputs.*": {"uniform": [0, 1], "count": 1}}),
    },
    quick=(),
)


def as_complexity(base, quick):
    """Return a base whose goal is a `complexity` block, in place of its estimate."""

    def moved(values):
        return {key.replace(GOAL, "complexity"): value for key, value in values.items()}

    goal = {"quantity": base.settings["estimates"]["it"]["quantity"]}
    block = goal | {"tolerances": [0.1], "methods": ["mlmc"], "samplings": ["random"]}
    settings = with_values(base.settings, {"estimates": None, "complexity": block})
    changes = {
        key: each._replace(context=moved(each.context)) if isinstance(each, Given) else each
        for key, each in moved(base.changes).items()
        if key in TYPES
    }
    return Base(settings, changes, quick, base.write)


BASES = {
    "square": SQUARE,
    "truncated": TRUNCATED,
    "counted": COUNTED,
    "cell means": CELL_MEANS,
    "travel": TRAVEL,
    "placed": PLACED,
    "drawn": DRAWN,
    "site": SITE,
    "observed": OBSERVED,
    "solid": SOLID,
    "pumped": PUMPED,
    "pumped solid": PUMPED_SOLID,
    "own": OWN,
    "served": SERVED,
    "counted complexity": as_complexity(COUNTED, quick=("complexity.tol", "complexity.m")),
    "travel complexity": as_complexity(TRAVEL, quick=()),
    "own complexity": as_complexity(OWN, quick=()),
    "modflow": MODFLOW,
    "modflow with data": MODFLOW_WITH_DATA,
    "uncertain": UNCERTAIN,
    "scenarios": SCENARIOS,
}
