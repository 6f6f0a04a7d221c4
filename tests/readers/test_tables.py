"""Tables as they come give the clean table's values."""

import math

import numpy as np
import openpyxl
import pytest

from pmlmc import PmlmcError
from tests.readers.tables import ROWS, lines, read, workbook, written

PLAIN = lines("{x},{y},{k}")
SPACED = lines("{x} {y} {k}")
LAYOUTS = {
    "pandas' index": ",x,y,k\n" + lines("{n},{x},{y},{k}"),
    "pandas' index, saved twice": ",Unnamed: 0,x,y,k\n" + lines("{n},{n},{x},{y},{k}"),
    "R's write.csv": '"","x","y","k"\n' + lines('"{n}",{x},{y},{k}'),
    "R's write.csv2": '"";"x";"y";"k"\n' + lines('"{n}";{x};{y};{k}').replace(".", ","),
    "R's write.table": '"x" "y" "k"\n' + lines('"{n}7" {x} {y} {k}'),
    "R's, with names": '"id" "x" "y" "k"\n' + lines('"{n}" "W {n}" {x} {y} {k}'),
    "R's, unquoted": "x\ty\tk\n" + lines("{n}\t{x}\t{y}\t{k}"),
    "a printed frame": "      x     y     k\n" + lines("{n}  {x:4}  {y:4}  {k:4}"),
    "numpy's savetxt": "# x y k\n" + lines("{x:.18e} {y:.18e} {k:.18e}"),
    "a column headed #": "# x y k\n" + lines("{n} {x} {y} {k}"),
    "wells called #1": "well,x,y,k\n" + lines("#{n},{x},{y},{k}"),
    "tabs and spaces": "x \t y k\n" + lines("{x}\t\t{y}  {k}"),
    "units between spaces": "X (m) Y (m) K (m/s)\n" + SPACED,
    "aligned, with spaces": "Well no   East UTM   North UTM   T m2/d\n"
    + lines("W {n}   {x}   {y}   {k}"),
    "a row of units": "x,y,k\nm,m,m/s\n" + PLAIN,
    "units, one of them blank": "id,x,y,k\n-,[m],[m],[m/s]\n" + lines("{n},{x},{y},{k}"),
    "a title like a header": "Easting Northing and K of 4 wells\n\nE N K\n" + SPACED,
    "a preamble with numbers": "Site,Made up\nOrigin,100,200\n\nEast,North,T\n" + PLAIN,
    "merged headings": ",Place,,Transmissivity\nid,X,Y,m2/d\n" + lines("{n},{x},{y},{k}"),
    "comments": "# made up, in 2026\nx,y,k\n# first, the north\n" + PLAIN + "#0.1,0.1,7\n",
    "a row of totals": "id,x,y,k\n" + lines("{n},{x},{y},{k}") + "Total,1.95,2.2,4.75\n",
    "a long tail of gaps": "x,y,k\n" + "1,1," + "n/a\n1,1," * 13_000 + "\n" + PLAIN,
    "a footer": "x,y,k\n" + PLAIN + "Source: made up\n",
    "the header again": "x,y,k\n" + PLAIN.replace("\n", "\nx,y,k\n", 1),
    "a note of two lines": "x,y,k,note\n" + lines('{x},{y},{k},"dry\nhole"'),
    "Excel's sep line": "sep=;\nX_m;Y_m;K_m/s\n" + lines("{x};{y};{k}").replace(".", ","),
    "Markdown": "| x | y | k |\n|---|--:|---|\n" + lines("| {x} | {y} | {k} |"),
    "GSLIB": "Four wells\n3\nx\ny\nk\n" + SPACED,
    "GSLIB, with words": "x y k\n4 1 1\nXlocation\nYlocation\nperm md\nporosity\n"
    + lines(" {x}\t{y} {k} 0.3")
    + "0.1 0.1 -999 0.2\n",
    "products": "x,y,k\n" + lines("{x},{y},{k}*1.0"),
    "powers of ten": "x,y,k\n0.2,0.3,25\xd710\u207b\xb9\n"
    "0.55,0.85,4.0D-01\n.8,.45,16 x 10^-1\n.4,.6,.25",
    "gaps": "x,y,k\n" + PLAIN + "1,1,\n1,1,NA\n1,1,#N/A\n1,1,-999.25\n1,1,1e30\n,1,2\n1,1,-\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    assert read(written(tmp_path, LAYOUTS[layout]))[0] == ROWS


@pytest.mark.parametrize(
    "header",
    [
        "easting,northing,perm",
        "X_m,Y_m,K_m/s",
        "East UTM km,North UTM km,T m2/d",
        "UTM_E,UTM_N,Ksat [cm/h]",
        "UTMX,UTMY,Kh (ft/day)",
        "POINT_X,POINT_Y,HydraulicConductivity",
        "xcoord,ycoord,T (m²/s)",
        "X-Coordinate,Y-Coordinate,Hyd. cond. (m/d)",
        "Rechtswert,Hochwert,kf-Wert [m/s]",
        "East,North,K (m/d at 10 °C)",
        "X..m.,Y..m.,K..m.s.",
        "x_utm32n,y_utm32n,transmissivity_m2_per_day",
        "Easting (NAD83),Northing (NAD83),Permeability (mD)",
    ],
)
def test_headings_are_recognised_and_reported(header, tmp_path):
    rows, notices = read(written(tmp_path, f"{header}\n{PLAIN}"))
    assert rows == ROWS
    assert all(f"'{heading}'" in notices for heading in header.split(","))


@pytest.mark.parametrize(
    "other",
    [
        "T (°C)",
        "K (mg/L)",
        "Conductivity (µS/cm)",
        "Electrical conductivity",
        "K_std",
        "Latitude",
        "n",
        "t (min)",
        "log10 perm",
    ],
)
def test_lookalikes_are_passed_over(other, tmp_path):
    text = f"{other},east,north,perm\n" + lines("7,{x},{y},{k}")
    assert read(written(tmp_path, text))[0] == ROWS


def test_the_standard_headings_win(tmp_path):
    text = "easting,northing,T,x,y,k\n" + lines("7,8,9,{x},{y},{k}")
    rows, notices = read(written(tmp_path, text))
    assert rows == ROWS
    assert "not 'T'" in notices


def test_a_grid_index_is_no_conductivity(tmp_path):
    assert read(written(tmp_path, "i,j,k,x,y,perm\n" + lines("1,1,{n},{x},{y},{k}")))[0] == ROWS


@pytest.mark.parametrize(
    ("heading", "keys", "function"),
    [
        ("log10_T", {}, math.log10),
        ("K (log10)", {}, math.log10),
        ("Log10(K)", {}, math.log10),
        ("lnK", {}, math.log),
        ("ln(T) [m2/d]", {}, math.log),
        ("logK", {"log": "e"}, math.log),
        ("Y2", {"conductivity": "y2", "y": "y", "log": 10}, math.log10),
        ("K (from log)", {"log": "none"}, float),
    ],
)
def test_logarithms(heading, keys, function, tmp_path):
    logs = lines("{x},{y},{k}", [(x, y, function(k)) for x, y, k in ROWS])
    rows = read(written(tmp_path, f"x,y,{heading}\n{logs}1,1,-999\n"), **keys)[0]
    np.testing.assert_allclose(rows, ROWS, rtol=1e-14)


def test_no_data_of_ones_own_spares_the_coordinates(tmp_path):
    path = written(tmp_path, "x,y,k\n0,0,2\n1,1,0\n1,2,<1e-7\n-9999,1,3\n")
    rows, notices = read(path, no_data=[0, "<1e-7", -9999])
    assert rows == [(0, 0, 2)]
    assert "skipped 3 rows" in notices


@pytest.mark.parametrize("row", [(1, 1, 9999), (1, 1, 999), (-9999, 1, 2)])
def test_a_likely_gap_is_refused_until_no_data_settles_it(row, tmp_path):
    path = written(tmp_path, "x,y,k\n" + lines("{x},{y},{k}", [*ROWS, row]))
    with pytest.raises(PmlmcError, match=r"line 6: .* often marks a gap"):
        read(path)
    assert read(path, no_data=max(row, key=abs))[0] == ROWS
    assert read(path, no_data=[])[0] == [*ROWS, row]


CORES = "east,north,depth,k\n0,0,1,1\n0,0,2,4\n0,0,2,4\n5,5,1,3\n"


@pytest.mark.parametrize("error", [0, 0.3])
@pytest.mark.parametrize(("average", "mean"), [(None, 2.5), ("geometric", 2), ("harmonic", 1.6)])
def test_depths_are_combined_in_plan_view(error, average, mean, tmp_path):
    rows, notices = read(written(tmp_path, CORES), default_error=error, average=average)
    np.testing.assert_allclose(rows, [(0, 0, mean), (5, 5, 3)])
    assert f"{average or 'arithmetic'} mean" in notices
    assert "dropped 1 row" in notices


def test_a_plain_table_combines_depths_and_keeps_repeated_tests(tmp_path):
    path = written(tmp_path, CORES.replace("east,north", "x,y"))
    for error in 0, 0.3:
        assert read(path, default_error=error)[0] == [(0, 0, 2.5), (5, 5, 3)]
    path = written(tmp_path, "x,y,k\n0,0,1\n0,0,4\n0,0,4")
    assert read(path, default_error=0.3)[0] == [(0, 0, 1), (0, 0, 4), (0, 0, 4)]


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_workbooks(suffix, tmp_path):
    table = [["Made up"], [], [None, "X", "Y", "K"], [None, "m", "m", "m/s"]]
    table += [[None, *row] for row in ROWS]
    path = workbook(tmp_path / f"holes{suffix}", notes=[["Read me", 1, 2]], wells=table)
    assert read(path)[0] == ROWS
    workbook(path, old=[["x", "y", "k"], [1, 2, 3]], new=table)
    with pytest.raises(PmlmcError, match="'old', 'new' each hold a table"):
        read(path)
    assert read(path, sheet="New")[0] == ROWS
    with pytest.raises(PmlmcError, match="did you mean 'new'"):
        read(path, sheet="neww")


def test_a_stray_cell_in_a_workbooks_far_corner(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", wells=[["x", "y", "k"], *ROWS]))
    book.active["XFD50000"] = "stray"
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx")[0] == ROWS
