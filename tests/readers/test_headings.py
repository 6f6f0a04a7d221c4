"""Whatever a heading says that would change the numbers is either applied or named."""

import math

import numpy as np
import pytest

import pmlmc
from pmlmc import PmlmcError
from pmlmc.readers.boreholes import read_table
from pmlmc.readers.table.keys import TableKeys
from tests.readers.tables import ROWS, lines, read, written
from tests.studies import estimate_of

PLAIN = lines("{x},{y},{k}")
# Simple kriging and scikit-fem on the same cells give FLOW for these made-up boreholes.
BOREHOLES = [(0.2, 0.25, 3e-4), (0.75, 0.3, 8e-5), (0.5, 0.6, 5e-4), (0.3, 0.85, 1.5e-4)]
FLOW = 2.0276164158e-4


def flow_through(table, corner=(0, 0)):
    mesh = {"box": [list(corner), [corner[0] + 1, corner[1] + 1]], "size": 0.125}
    field = {"variance": 0, "modes": 10, "norm": 2, "correlation_length": 0.4, "mean": -8.5}
    flow = {"method": "mc", "level": 1, "samples": 2, "quantity": {"outflow": "right"}}
    return estimate_of(flow, mesh=mesh, field=field | {"measurements": table}).value


def test_the_flow_from_negative_logarithms(tmp_path):
    rows = lines("{x},{y},{k}", [(x, y, -math.log(k)) for x, y, k in BOREHOLES])
    table = {"file": str(written(tmp_path, "x,y,-ln K\n" + rows)), "log": "-e"}
    assert flow_through(table) == pytest.approx(FLOW, rel=1e-5)


def test_the_flow_from_metres_called_degrees(tmp_path):
    rows = lines("{y},{x},{k}", [(500 + x, 900 + y, k) for x, y, k in BOREHOLES])
    path = written(tmp_path, "Latitude (m),Longitude (m),k\n" + rows)
    assert flow_through(str(path), (500, 900)) == pytest.approx(FLOW, rel=1e-5)


@pytest.mark.parametrize(
    ("heading", "base"),
    [
        *((name, "e") for name in ("-ln K", "-LN(K)", "\u2212lnK", "\u2013 ln K", "ln(1/K)")),
        *((name, "10") for name in ("-log10 K", "K (-log10)", "neg_log10_K", "-logK", "pK")),
        *((name, "10") for name in ("minus log conductivity", "NegLogK", "'-log K", "-1*log K")),
    ],
)
def test_a_minus_sign_before_a_logarithm_must_be_confirmed(heading, base, tmp_path):
    log = math.log if base == "e" else math.log10
    rows = lines("{x},{y},{k}", [(x, y, -log(k)) for x, y, k in ROWS])
    path = written(tmp_path, f"x,y,{heading}\n{rows}")
    for given in None, base:
        with pytest.raises(PmlmcError, match=r"minus sign.*log: '?-"):
            read(path, conductivity=heading, log=given)
    np.testing.assert_allclose(read(path, conductivity=heading, log=f"-{base}")[0], ROWS)


@pytest.mark.parametrize(
    ("header", "role", "dropped"),
    [
        ("x,-y,k", "y", "minus sign"),
        ("x,y,1/K", "conductivity", "division"),
        ("x,y,Kh/Kv", "conductivity", "division"),
        ("x,y,sqrt transmissivity", "conductivity", "power or root"),
        ("x (%),y,k", "x", "per cent sign"),
    ],
)
def test_other_arithmetic_is_refused_until_a_key_names_the_column(header, role, dropped, tmp_path):
    path = written(tmp_path, f"{header}\n{PLAIN}")
    with pytest.raises(PmlmcError, match=dropped):
        read(path)
    heading = header.split(",")["xyc".index(role[0])]
    rows, notices = read(path, **{role: heading})
    assert rows == ROWS
    assert f"without that {dropped}" in notices


@pytest.mark.parametrize("header", ["% x,y,k", "x,y,K (-)", "x,y,K (m s-1)", "x,y,T_m^2/d"])
def test_harmless_signs_pass(header, tmp_path):
    rows, notices = read(written(tmp_path, f"{header}\n{PLAIN}"))
    assert rows == ROWS
    assert "without" not in notices


TWENTY_PER_CENT = math.sqrt(math.log(1.04))


@pytest.mark.parametrize(
    ("text", "key", "deviation", "notice"),
    [
        ("x,y,k,Error (%)\n1,2,5,20", None, TWENTY_PER_CENT, "per cent"),
        ("x,y,k,Error\uff08%\uff09\n1,2,5,20", None, TWENTY_PER_CENT, "per cent"),
        ("x,y,k,error\nm,m,m/s,%\n1,2,5,20", None, TWENTY_PER_CENT, "per cent"),
        ("x;y;k;error\n1;2;5;20,0 %", None, TWENTY_PER_CENT, "per cent"),
        ("x,y,k,err_pct\n1,2,5,20", "err_pct", TWENTY_PER_CENT, "per cent"),
        ("x,y,k,error (relative)\n1,2,5,0.2", None, TWENTY_PER_CENT, "relative"),
        ("x,y,K (m/s),error (m/s)\n1,2,5e-4,1e-4", None, TWENTY_PER_CENT, "units of k"),
        ("X,Y,T M2/D,ERROR [M²/DAY]\n1,2,5,1", None, TWENTY_PER_CENT, "units of k"),
        ("x,y,log10 k,error (log10)\n1,2,5,0.2", None, 0.2 * math.log(10), "ln 10"),
        ("x,y,k,error (m)\n1,2,5,0.2", "error", 0.2, "as it stands"),
        ("x,y,k,error\n1,2,5,20", "error", 20, ""),
        ("x,y,k,K_std\n1,2,5,0.2", None, 0, "'K_std' is not used"),
        ("x,y,k,error (ln k)\n1,2,5,0.2", None, 0.2, ""),
        ("x,y,k,error (-)\n1,2,5,0.2", None, 0.2, ""),
    ],
)
def test_errors_become_those_of_ln_k(text, key, deviation, notice, tmp_path):
    table = read_table(written(tmp_path, text), TableKeys("", error=key), "xy", 0)
    assert table.rows[0].error == pytest.approx(deviation)
    assert notice in " ".join(table.notices) if notice else not table.notices


@pytest.mark.parametrize(
    "header",
    ["k,error (m)", "lnK,error (m/d)", "k,error (95%)", "k,error (variance)", "lnK,error (%)"],
)
def test_unclear_errors_are_refused(header, tmp_path):
    with pytest.raises(PmlmcError, match="standard deviation of ln k"):
        read(written(tmp_path, f"x,y,{header}\n1,2,3,4"))


@pytest.mark.parametrize("error", ["20", "1e-5"])
def test_errors_unlike_those_of_ln_k_must_be_confirmed(error, tmp_path):
    with pytest.raises(PmlmcError, match=r"say so in the heading.*error: error"):
        read(written(tmp_path, f"x,y,k,error\n1,2,3,{error}"))


def test_coordinates_that_look_like_degrees_must_be_confirmed(tmp_path):
    rows = [(30 + x, 25 + y, k) for x, y, k in ROWS]
    path = written(tmp_path, "x,y,k\n" + lines("{x},{y},{k}", rows))
    with pytest.raises(PmlmcError, match="look like longitude and latitude"):
        read(path)
    assert read(path, x="x", y="y")[0] == rows


@pytest.mark.parametrize(
    ("text", "needs_keys"),
    [
        ("lon_m,lat_m,k\n500,30,1", False),
        ("LONG,LAT,k\nm,m,m/s\n500,30,1", False),
        ("Longitude UTM,Latitude UTM,k\n500,30,1", False),
        ("lon,lat,k\n500,30,1", True),
        ("lon (m),lat (m),k\n50,30,1", True),
    ],
)
def test_lengths_under_the_names_of_angles(text, needs_keys, tmp_path):
    path, (x, y, _) = written(tmp_path, text), text.split("\n")[0].split(",")
    if needs_keys:
        with pytest.raises(PmlmcError, match="angles or lengths"):
            read(path)
    rows = read(path, **({"x": x, "y": y} if needs_keys else {}))[0]
    assert rows == [tuple(map(float, text.split("\n")[-1].split(",")))]


@pytest.mark.parametrize(
    ("heading", "axes", "expected"),
    [
        ("K (m/d)", "xy", "K times the saturated thickness"),
        ("conductivity", "xy", "K times the saturated thickness"),
        ("T", "xy", None),
        ("conductivity (m2/d)", "xy", None),
        ("K (m/d)", "xz", None),
    ],
)
def test_a_fit_says_when_the_thickness_is_missing(heading, axes, expected, tmp_path):
    rows = lines("{x},{y},{k}", np.random.default_rng(0).random((6, 3)))
    fit = pmlmc.fit(written(tmp_path, f"{','.join(axes)},{heading}\n{rows}"), axes=axes)
    notices = " ".join(fit.notices)
    assert expected in notices if expected else "thickness" not in notices
