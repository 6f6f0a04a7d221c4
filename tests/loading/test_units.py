"""A table's numbers arrive in the study's units, or their unit is refused by name."""

import math
import subprocess
import sys

import numpy as np
import pytest
import yaml

import pmlmc
from pmlmc import PmlmcError
from pmlmc.cli.main import main
from pmlmc.models.darcy.report.wording import DarcyWording
from tests.readers.tables import lines, written
from tests.studies import ROOT, estimate_of, study_of

UNITS = {"length": "m", "time": "d"}
FIELD = {"mean": 4.6, "variance": 0.1, "correlation_length": 300, "norm": 2, "modes": 10}
PLAN = {"box": [[0, 0], [1000, 1000]], "size": 500}
BLOCK = {"box": [[0, 0, 0], [1000, 1000, 100]], "size": 500}
LINE = {"box": [[0], [1000]], "size": 500}
FOOT = 0.3048
GALLON = 0.003785411784


@pytest.fixture
def load(tmp_path):
    def load(text, units=UNITS, mesh=PLAN, settings=None, **keys):
        table = {"file": str(written(tmp_path, text)), **keys}
        field = FIELD | {"measurements": table}
        return study_of(units=units, mesh=mesh, field=field, **settings or {})

    return load


def numbers(study):
    return np.array([(*row.at, row.conductivity) for row in study.measurements])


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("T (m2/s)", 86400),
        ("T_m2_s", 86400),
        ("T [m² s⁻¹]", 86400),
        ("T (ft2/day)", FOOT**2),
        ("T (square feet per day)", FOOT**2),
        ("T (gpd/ft)", GALLON / FOOT),
        ("T (L/min/m)", 1.44),
        ("T (m2/a)", 1 / 365.25),
        ("T (m2/y)", 1 / 365.25),
        ("T (m2/h)", 24),
        ("T (10^2 m2/d)", 100),
        ("T (1e-3 m2/s)", 86.4),
        ("K (cm/s)", 864),
        ("K_ms", 86400),
        ("K (md-1)", 1),
        ("K (gpd/ft²)", GALLON / FOOT**2),
        ("K (in/hr)", 0.0254 * 24),
        ("K (10⁻⁵ m/s)", 0.864),
    ],
)
def test_k_is_converted(load, heading, factor):
    thickness = 1 if heading.startswith("K") else None
    study = load(f"x,y,{heading}\n100,200,3", thickness=thickness)
    np.testing.assert_allclose(numbers(study), [(100, 200, 3 * factor)], rtol=1e-14)
    assert ("converted" in " ".join(study.notices)) == (factor != 1)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x (km),y (ft),T\n0.1524,1000,864\n0.3048,500,432", {}),
        ("x,y,T\nft,ft,m2/s\n500,1000,0.01\n1000,500,0.005", {}),
        ("x (100 ft),y (100 ft),T\n5,10,864\n10,5,432", {}),
        ("x,y,T,unit\n152.4,304.8,0.01,m2/s\n304.8,152.4,432,m²/day", {}),
        ('x,y,T,unit\n152.4,304.8,0.01,m2/s\n304.8,152.4,0.005,"', {}),
        ("x,y,unit,T,unit\n500,1000,ft,864,m2/d\n304.8,152.4,m,0.005,m2/s", {}),
        ("xy units,x,y,T\nft,500,1000,864\nm,304.8,152.4,432", {}),
        ("x,y,T (m2/d),unit\n500,1000,864,ft\n1000,500,432,ft", {}),
        ("x,y,T,K,T unit,K unit\n152.4,304.8,0.01,1,m2/s,m/d\n304.8,152.4,432,1,m2/d,m/s", "T"),
        ("x,y,Trans,T unit\n152.4,304.8,0.01,m2/s\n304.8,152.4,432,m2/d", "Trans"),
        ("x,y,T,water level,units\n152.4,304.8,864,35,ft\n304.8,152.4,432,9,ft", {}),
        ("x,y,T,Elev,Elevation units\n152.4,304.8,864,35,ft\n304.8,152.4,432,9,ft", {}),
        ("x,y,T,screen,length unit\n152.4,304.8,864,35,ft\n304.8,152.4,432,9,ft", {}),
        ("x,y,T (m2/d),rate,unit\n152.4,304.8,864,35,m3/d\n304.8,152.4,432,9,L/s", {}),
        ("x,y,T,year,unit\n152.4,304.8,0.01,1990,m2/s\n304.8,152.4,432,1991,m2/d", {}),
        ("x,y,T (m2/d),geologic unit\n152.4,304.8,864,Km\n304.8,152.4,432,Km", {}),
        ("x,y,T (m2/d),Unit\n152.4,304.8,864,sand\n304.8,152.4,432,D", {}),
        (f"x,y,log10 T (m2/s)\n152.4,304.8,-2\n304.8,152.4,{math.log10(0.005)}", {}),
        ("x,y,T x 1000\n152.4,304.8,10\n304.8,152.4,5", {"unit": "0.001 m2/s"}),
        ("x,y,k\n152.4,304.8,864\n304.8,152.4,432", {"unit": "m2/d"}),
        ("x,y,K (m/d)\n152.4,304.8,43.2\n304.8,152.4,21.6", {"thickness": 20}),
        (
            f"x,y,K (m/s),b (ft)\n152.4,304.8,1e-3,{10 / FOOT}\n304.8,152.4,1e-3,{5 / FOOT}",
            {"thickness": "b"},
        ),
    ],
)
def test_one_aquifer_however_its_units_are_stated(load, text, keys):
    study = load(text, **{"conductivity": keys} if isinstance(keys, str) else keys)
    np.testing.assert_allclose(numbers(study), [(152.4, 304.8, 864), (304.8, 152.4, 432)], 1e-13)


def test_depths_surfaces_thicknesses_and_errors_are_converted(load):
    text = "x,y,depth (ft),ground (cm),T (m2/s),b (ft),error (m2/d)\n1,2,100,9000,0.01,10,172.8"
    study = load(text, mesh=BLOCK, depth="depth", surface="ground", thickness="b")
    np.testing.assert_allclose(numbers(study), [(1, 2, 90 - 30.48, 864 / 3.048)])
    assert study.measurements[0].error == pytest.approx(math.sqrt(math.log(1.04)))


def test_the_studys_own_units_change_no_bit_and_import_no_pint(load):
    study = load("x (metres),y (m),T (m^2/day)\n100.1,200.7,0.3")
    assert numbers(study).tolist() == [[100.1, 200.7, 0.3]]
    example = ROOT / "config" / "studies" / "wellfield-heads.yaml"
    code = f"import pmlmc, sys; pmlmc.load_study({str(example)!r}); sys.exit('pint' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,K (darcy)\n1,2,3", r"unit 'darcy' of 'K \(darcy\)'.*unit: "),
        ("x,y,K_mD\n1,2,3", "unit 'md'"),
        ("x,y,k (m2)\n1,2,3", "unit 'm2'"),
        ("x,y,T (blobs)\n1,2,3", "unit 'blobs'"),
        ("x,y,T (m2/month)\n1,2,3", "unit 'm2/month'"),
        ("x,y,T (imp gal/d/ft)\n1,2,3", "unit 'imp'"),
        ("x (cubits),y (cubits),T\n1,2,3", "unit 'cubits'.*in the heading"),
        ("x (m/s),y,T\n1,2,3", "unit 'm/s'"),
        ("x (ft),y,T\n1,2,3", "'y' could be in either"),
        ("x,y,T,error (m2/s)\n1,2,3,1", "'T' could be in either"),
        ("x,y,T,unit\n1,2,3,blobs", "unit 'blobs'.*correct the column 'unit'"),
        ("x,y,T,unit\n1,2,3,m2/d\n4,5,6,", "line 3: has no unit"),
        ("x,y,T (m2/d),unit\n1,2,3,m2/s", "line 2: the unit 'm2/s' contradicts"),
        ("x,y,T,unit\n1,2,3,m2/d\n4,5,6,m/d", "either conductivities or transmissivities"),
        ("x,y,K (m/d)\n1,2,3", "is a conductivity.*thickness: "),
        ("x,y,conductivity\n1,2,3", "is a conductivity"),
        ("x,y,K\n1,2,3", "could be a conductivity or a transmissivity.*unit: m2/d"),
    ],
)
def test_what_cannot_be_converted_is_refused(load, text, message):
    with pytest.raises(PmlmcError, match=message):
        load(text)


@pytest.mark.parametrize("header", ["x (ft),y (ft),K (m/d),b", "x,y,K (ft/d),b"])
def test_a_thickness_among_feet_needs_its_own_unit(load, header):
    with pytest.raises(PmlmcError, match="'b' could be in either"):
        load(f"{header}\n1,2,3,4", thickness="b")


@pytest.mark.parametrize(("heading", "factor"), [("Tm2s", 86400), ("T_gpdft", GALLON / FOOT)])
def test_a_named_columns_unit_is_read_too(load, heading, factor):
    study = load(f"x,y,{heading}\n1,2,3", conductivity=heading)
    assert study.measurements[0].conductivity == pytest.approx(3 * factor)


def test_a_unit_that_the_study_shares_need_not_be_known(load):
    study = load("x,y,T (m2/month)\n1,2,3", {"length": "m", "time": "month"})
    assert numbers(study).tolist() == [[1, 2, 3]]


def test_a_studys_unknown_unit_is_refused_only_beside_a_stated_one(load):
    units = {"length": "cubit", "time": "d"}
    assert numbers(load("x,y,T\n1,2,3", units)).tolist() == [[1, 2, 3]]
    with pytest.raises(PmlmcError, match="the study's 'cubit'"):
        load("x (m),y (m),T\n1,2,3", units)


@pytest.mark.parametrize("units", [UNITS, None])
@pytest.mark.parametrize(
    "heading", ["T x 1000", "T (\xd710\u2075)", "T x 10^-3 (m2/s)", "T (m2/s) *1e6", "T (10^2)"]
)
def test_an_unclear_factor_is_refused_even_in_a_named_column(load, heading, units):
    with pytest.raises(PmlmcError, match=r"multiplied or divided.*unit: "):
        load(f"x,y,{heading}\n1,2,3", units, conductivity=heading)


def test_without_units_a_factor_is_applied_and_a_mixture_is_refused(load):
    assert numbers(load("x (km),y (km),T (10^2 m2/s)\n1,2,3", None)).tolist() == [[1, 2, 300]]
    for text in "x,y,T,unit\n1,2,3,m2/d\n4,5,6,m2/s", "x (m),y (ft),T\n1,2,3":
        with pytest.raises(PmlmcError, match=r"differ in their units.*add `units`"):
            load(text, None, x="x", y="y")
    with pytest.raises(PmlmcError, match=r"in km and k in m2/d. This study has recharge"):
        load("x (km),y (km),T (m2/d)\n1,2,3", None, settings={"flow": {"recharge": 1}})


@pytest.mark.parametrize(
    ("heading", "thickness", "noun"),
    [
        ("K (m/d)", None, "conductivity"),
        ("k", None, "conductivity"),
        ("K (m/d)", 2, "transmissivity"),
        ("T", None, "transmissivity"),
    ],
)
def test_a_conductivity_is_never_called_a_transmissivity(load, heading, thickness, noun):
    words = DarcyWording.of(load(f"x,y,{heading}\n1,2,3", None, thickness=thickness))
    assert words.conductivity == noun
    assert ("transmissivity" in words.view) == (noun == "transmissivity")


@pytest.mark.parametrize(
    ("mesh", "view"), [(LINE, None), (PLAN, "section"), (BLOCK, None)], ids=["1D", "section", "3D"]
)
def test_only_a_plan_view_takes_a_transmissivity(load, mesh, view):
    given = {"mesh": mesh, "settings": {"view": view}}
    with pytest.raises(PmlmcError, match=r"is a transmissivity.*thickness: "):
        load("x,y,z,T\n1,2,3,40", None, **given)
    assert numbers(load("x,y,z,T\n1,2,3,40", thickness=10, **given))[0, -1] == 4
    with pytest.raises(PmlmcError, match="already a conductivity"):
        load("x,y,z,K (m/d)\n1,2,3,40", thickness=10, **given)


def test_a_thickness_must_be_needed_and_given_on_each_row(load):
    with pytest.raises(PmlmcError, match="already a transmissivity"):
        load("x,y,T\n1,2,3", thickness=10)
    with pytest.raises(PmlmcError, match="line 3: the thickness must be"):
        load("x,y,K,b\n1,2,3,4\n5,6,7,", thickness="b")


def test_the_flow_from_conductivities_in_other_units(tmp_path):
    text = "x (ft),y (ft),K (cm/s)\n500,500,0.01\n2000,1500,0.01"
    table = {"file": str(written(tmp_path, text)), "thickness": 20}
    field = FIELD | {"variance": 0, "mean": math.log(172.8), "measurements": table}
    flow = {"method": "mc", "level": 1, "samples": 2, "quantity": {"outflow": "right"}}
    assert estimate_of(flow, units=UNITS, mesh=PLAN, field=field).value == pytest.approx(172.8)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("x (ft),y (ft),head (ft),error\n1000,500,2,0.5", {}),
        ("x,y,head (cm),error (mm)\n304.8,152.4,60.96,152.4", {}),
        ("x,y,head,error,unit\n304.8,152.4,2,0.5,ft", {}),
        ("x,y,head,error\n304.8,152.4,2,0.5", {"unit": "ft"}),
        (
            "x,y,DTW (ft bgs),ground (m),error (m)\n304.8,152.4,8,3.048,0.1524",
            {"depth_to_water": "DTW", "surface": "ground"},
        ),
    ],
)
def test_heads_are_converted(text, keys, tmp_path):
    observations = {"heads": {"file": str(written(tmp_path, text)), **keys}}
    (head,) = study_of(units=UNITS, mesh=PLAN, field=FIELD, observations=observations).heads
    assert (*head.at, head.head, head.error) == pytest.approx((304.8, 152.4, 0.6096, 0.1524))


def test_heads_that_cannot_be_converted_are_refused(load, tmp_path):
    def observed(text, units):
        (tmp_path / "heads.csv").write_text(text)
        observations = {"heads": str(tmp_path / "heads.csv"), "head_error": 0.1}
        load("x (m),y (m),T\n1,2,3", units, settings={"observations": observations})

    with pytest.raises(PmlmcError, match=r"unit 'kpa'.*`heads: \{"):
        observed("x,y,head (kPa)\n5,5,1", UNITS)
    with pytest.raises(PmlmcError, match="in ft, and the boreholes have them in m"):
        observed("x (ft),y (ft),head\n5,5,1", None)


@pytest.mark.parametrize(
    ("header", "options", "units", "factors"),
    [
        ("x (km),y (km),T (m2/d)", "", UNITS | {"coordinates": "km"}, (1, 1)),
        ("x (ft),y (ft),T (gpd/ft)", "", {"length": "ft", "time": "d"}, (1, GALLON / FOOT**3)),
        ("x (m),y (m),K (cm/s)", "--thickness 20", {"length": "m", "time": "s"}, (1, 0.2)),
        ("x (ft),y (ft),T (m2/s)", "--units m d", UNITS, (FOOT, 86400)),
        ("x,y,T x 1000", "--unit 1e-3m2/d", UNITS, (1, 1e-3)),
        ("x (m),z (m),K (ft/d)", "", UNITS, (1, FOOT)),
        ("x (m),y (m),T", "", None, (1, 1)),
    ],
)
def test_a_fit_carries_its_units_into_the_study(
    header, options, units, factors, tmp_path, monkeypatch, capsys
):
    places = np.random.default_rng(0).uniform(0, 1000, (20, 2))
    rows = np.c_[places, np.exp(np.sin(places / 300).sum(axis=1))]
    plain = pmlmc.fit(written(tmp_path, "x,y,T\n" + lines("{x},{y},{k}", rows)))
    path = written(tmp_path, f"{header}\n" + lines("{x},{y},{k}", rows))
    arguments = ["pmlmc", "fit", str(path), "--figure", "none", *options.split()]
    monkeypatch.setattr("sys.argv", arguments)
    assert main() == 0
    printed = yaml.safe_load(capsys.readouterr().out)
    length, k = factors
    assert printed.get("units") == units
    assert printed["field"]["mean"] == pytest.approx(plain.mean + math.log(k), abs=2e-3)
    fitted = printed["field"]["correlation_length"]
    assert fitted == pytest.approx(plain.correlation_length * length, rel=1e-2)
    np.testing.assert_allclose(numbers(study_of(mesh=PLAN, **printed)), rows * [length, length, k])


@pytest.mark.parametrize(("porosity", "notices"), [(0.25, 1), (5, 0)])
def test_a_porosity_that_seems_to_lack_the_thickness_is_pointed_out(load, porosity, notices):
    study = load("x,y,T\n1,2,3", settings={"flow": {"porosity": porosity}})
    assert sum("saturated thickness" in notice for notice in study.notices) == notices
