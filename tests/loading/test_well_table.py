"""A table of wells gives the study that lists them, or a message that names the row."""

import json

import openpyxl
import pytest

import pmlmc
from pmlmc.cache.stored import keys_of
from pmlmc.jobs.studies import source_files
from tests.studies import ROOT, write_study

SITE = {
    "units": {"length": "m", "time": "d"},
    "mesh": {"box": [[0, 0], [800, 600]], "size": 200},
    "field": {"correlation_length": 250},
}
CLEAN = "name,x,y,rate,radius\nsupply,250,150,-864,0.15\nfarm,550,350,-43.2,\n"
LISTED = [
    {"at": [250, 150], "rate": -864, "radius": 0.15, "name": "supply"},
    {"at": [550, 350], "rate": -43.2, "name": "farm"},
]
GALLON = 231 * 0.0254**3


@pytest.fixture
def load(tmp_path):
    def load(text, keys=None, **settings):
        (tmp_path / "wells.csv").write_text(text, encoding="utf-8")
        wells = {"file": "wells.csv"} | keys if keys else "wells.csv"
        settings = SITE | {"flow": {"wells": wells}} | settings
        return pmlmc.load_study(write_study(tmp_path / "study.yaml", **settings))

    return load


def rates(study):
    return [well.rate for well in study.settings.flow.wells]


def two_wells(heading, first, second):
    return f"name,x,y,{heading}\nA,250,150,{first}\nB,550,350,{second}\n"


def test_a_table_is_the_list_of_its_wells(load):
    study = load(CLEAN)
    listed = load("", flow={"wells": LISTED})
    assert study.settings == listed.settings
    assert keys_of(study).samples == keys_of(listed).samples
    assert keys_of(load(CLEAN.replace("864", "865"))).samples != keys_of(study).samples
    resolved = pmlmc.load_study(json.loads(study.settings.resolved()))
    assert keys_of(resolved).samples == keys_of(study).samples


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "Licences\n\nPumping well;Easting (km);Northing (km);Abstraction (L/s);Casing dia. (mm)"
            "\nsupply;0,25;0,15;10;300\nOB-1;0,3;0,3;;50\nfarm;0,55;0,35;0,5;-\nTotal;;;10,5;\n",
            None,
        ),
        (
            "Well ID,x,y,Pump depth,Yield,Radius of influence,rw\n,m,m,m,m³/h,m,cm\n"
            "supply,250,150,30,36,400,15\nfarm,550,350,20,1.8,90,NA\n",
            None,
        ),
        (
            "name,x,y,Q,depth,unit,diameter\n"
            "supply,250,150,-10,30,L/s,0.3\nfarm,550,350,-1.8,20,m3/h,\n",
            None,
        ),
        (
            "name,Brunnen,x,y,alt,Jahr 2024,DN\na,supply,250,150,1,10,0.3\nb,farm,550,350,1,0.5,\n",
            {
                "name": "Brunnen",
                "rate": "Jahr 2024",
                "diameter": "DN",
                "unit": "l/s",
                "positive": "pumping",
            },
        ),
    ],
)
def test_other_layouts_give_the_same_wells(load, text, keys):
    wells = load(text, keys).settings.flow.wells
    assert [well.name for well in wells] == ["supply", "farm"]
    numbers = [number for well in wells for number in (*well.at, well.rate, well.radius)]
    assert numbers == pytest.approx([250, 150, -864, 0.15, 550, 350, -43.2, None])


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Q_l_s", 86.4),
        ("Q (L s-1)", 86.4),
        ("Rate (litres per minute)", 1.44),
        ("rate lpm", 1.44),
        ("Q_m3d", 1),
        ("Rate (m3/a)", 1 / 365.25),
        ("Rate (Ml/d)", 1000),
        ("Rate (1000 m3/d)", 1000),
        ("Pumping rate gpm", 1440 * GALLON),
        ("Withdrawal (MGD)", 1e6 * GALLON),
        ("Discharge [cfs]", 86400 * 0.3048**3),
    ],
)
def test_rates_are_converted(load, heading, factor):
    assert rates(load(two_wells(heading, -2, -3))) == pytest.approx([-2 * factor, -3 * factor])


@pytest.mark.parametrize(
    ("heading", "given", "positive", "expected"),
    [
        ("rate", (-5, -99), None, [-5, -99]),
        ("Pumping rate", (5, 0), None, [-5, 0]),
        ("Pumping rate", (-5, -2), None, [-5, -2]),
        ("Förderrate", (5, 2), None, [-5, -2]),
        ("Injection rate", (5, 2), None, [5, 2]),
        ("Q", (5, -2), "pumping", [-5, 2]),
        ("Pumping rate", (5, -2), "injection", [5, -2]),
        ("rate", (5, 2), None, None),
        ("Q", (5, -2), None, None),
        ("Abstraction", (5, -2), None, None),
        ("Injection", (-5, -2), None, None),
        ("Pumping/injection (m3/d)", (5, 2), None, None),
    ],
)
def test_a_sign_is_never_guessed(load, heading, given, positive, expected):
    text = two_wells(heading, *given)
    if expected:
        assert repr(rates(load(text, {"positive": positive}))) == repr([*map(float, expected)])
    else:
        with pytest.raises(pmlmc.PmlmcError, match="positive: pumping or injection"):
            load(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("550,350", "950,350", r"wells.csv, line 3: \[950.0, 350.0\] lies outside"),
        ("550,350", "250,150", "wells.csv, line 3: has the same place as line 2"),
        ("550,350", "550,", "wells.csv, line 3: has a rate but no y"),
        ("-43.2", "-999", "wells.csv, line 3: rate is -999, which often marks a gap"),
        ("-43.2", "some", "wells.csv, line 3: rate must be a plain number"),
        ("0.15", "0", "radius: .*wells.csv, line 2: must be from"),
        ("0.15", "150", "wells.csv, line 2: a radius of 150 is very large"),
        ("rate", "rate (m3)", "cannot be converted to this model's m3/d"),
        ("rate", "rate (imp gpm)", "cannot be converted"),
        ("rate", "log Q", "no column is clearly rate"),
        ("radius\nsupply,250,150,-864,", "rw,dia\nsupply,250,150,-864,1,", "could each give"),
    ],
)
def test_a_fault_is_named(load, old, new, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        load(CLEAN.replace(old, new))


def test_rows_that_may_surprise_get_a_notice(load):
    rows = "#3,250,150,5,\nA,550,350,2,Injection\nOB,300,300,,\n# B,100,100,4,\n"
    notices = " ".join(load("name,x,y,Yield,use\n" + rows).notices)
    for part in "3 speaks of injection", "4: rate is empty", "5: it is a comment", "up to -7 ":
        assert part in notices


def test_a_unit_needs_the_studys_and_must_suit_the_view(load):
    with pytest.raises(pmlmc.PmlmcError, match="add `units`"):
        load(two_wells("Q (L/s)", -1, -2), units=None)
    with pytest.raises(pmlmc.PmlmcError, match="this model's m2/d"):
        load(two_wells("Q (L/s)", -1, -2), view="section")
    assert rates(load(two_wells("Q (L/s/m)", -1, -2), view="section")) == [-86.4, -172.8]


def test_the_mesh_chooses_the_coordinates(load):
    text = "x,y,z,rate\n300,100,200,-1\n"
    solid = load(text, mesh={"box": [[0, 0, 0], [800, 600, 400]], "size": 400})
    assert solid.settings.flow.wells[0].at == (300, 100, 200)
    mesh = {"file": str(ROOT / "tests" / "data" / "aquifer-vertical.msh")}
    flow = {"wells": "wells.csv", "boundaries": {"river": {"head": 1}}}
    assert load(text, mesh=mesh, flow=flow).settings.flow.wells[0].at == (100, 200)  # y and z


def test_a_workbooks_fault_names_the_sheet(load, tmp_path):
    book = openpyxl.Workbook()
    for row in ("x", "y", "Yield"), (250, 150, 5), (250, 950, 5):
        book.active.append(row)
    book.save(tmp_path / "wells.xlsx")
    with pytest.raises(pmlmc.PmlmcError, match=r"wells.xlsx, sheet 'Sheet', row 3: .* outside"):
        load("", {"file": "wells.xlsx"})


def test_too_many_wells_are_refused(load):
    with pytest.raises(pmlmc.PmlmcError, match="holds 1,001 wells"):
        load("x,y,rate\n" + "".join(f"{n / 2},300,-1\n" for n in range(1001)))


@pytest.mark.parametrize("wells", ["wells.csv", {"file": "wells.csv"}])
def test_a_host_workflow_watches_the_table_but_no_zone_of_that_name(tmp_path, wells):
    path = write_study(tmp_path / "study.yaml", flow={"wells": wells, "source": {"wells": 1e-4}})
    assert source_files(path) == [path, tmp_path / "wells.csv"]
