"""A table without one fair reading is refused, with the keys that would settle it."""

import re

import pytest
import yaml

from pmlmc import PmlmcError
from tests.readers.tables import ROWS, lines, read, written

AQUIFER = "mesh: {file: aquifer.msh}\n"
WET = AQUIFER + "flow: {boundaries: {river: {pressure: 1}}}\n"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("100,300,0", "line 2: conductivity must be above 0"),
        ("100,300,1\n200,300,-7", "line 3: conductivity must be above 0"),
        ("100,300,1\n100,300,2", "lines 2 and 3: two exact measurements disagree"),
        ("100,300,<1e-7", "must be a plain number, not '<1e-7'"),
        ("100,,1", "y is empty"),
        ("100,5,300,5,1", "separate the columns with semicolons"),
        ("1,300,1,5\n2,300,2,5\n3,300,1,5", "separate the columns with semicolons"),
        ('100,300,"1,234"', "could be thousands"),
        ("412.250,5.631.580,283", "x '412.250' could be thousands"),
        ("412.250,5.631.580,42.1", "x '412.250' could be thousands"),
        ("1,1,1\n" * 10_001, "limit of 10,000"),
    ],
    ids=lambda text: text[:20],
)
def test_faulty_rows(refusal, tmp_path, rows, expected):
    written(tmp_path, f"x,y,conductivity\n{rows}\n")
    assert expected in refusal(WET + "field: {measurements: holes.csv}")


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("x,y,logK\n1,2,3", "", "'logK' holds logarithms"),
        ("x,y,-log10 K\n1,2,3", "", "holds logarithms"),
        ("x,y,-ln K\n1,2,3", "log: e", "with a minus sign; confirm that"),
        ("x,y,k\nm,m,log m/s\n1,2,3", "", "holds logarithms"),
        ("x,y,lnK\n1,2,3", "log: 10", "says otherwise"),
        ("x,y,k\n1,2,300", "log: 10", "too large for a logarithm"),
        ("x,y,log10 k,error\n1,2,3,1", "", "may not be a standard deviation of ln k"),
        ("east,north,T,K\n1,2,3,4", "", "'T', 'K' could each give conductivity"),
        ("x,y,k,transmissivity\n1,2,3,4", "", "could each give conductivity"),
        ("x,y,Kh,Kv\n1,2,3,4", "", "could each give conductivity"),
        ("a,b,c\n1,2,3", "", "The headings are 'a', 'b', 'c'"),
        ("a,b,c\n1,2,3", "x: d", "has no column 'd'"),
        ("x,y,Conductivity (mS/m)\n1,2,3", "", "no column is clearly conductivity"),
        ("x,y,k\n1,2,3\ny,x,k\n4,5,6", "", "line 3: another header"),
        ("1,2,3\n4,5,6", "", "give it a header"),
        ("lon,lat,k\n30.1,25.2,3", "", "project them"),
        ("lon,lat,k\n30.1,25.2,3", "x: lon, y: lat", "project them"),
        ("x,y,k\ndeg,deg,m/s\n30.1,25.2,3", "", "project them"),
        ("x,y,k\n30°6',25°12',3", "", "project it"),
        ("x_km,y_m,k\n1,2,3", "", "differ in their units"),
        ("E N top T phi\n1 2 3 4 5\n1 2 4 5", "", "line 3: 4 cells stand under the 5 headings"),
        ("x,y,depth,k\n1,2,1,3\n,,2,4", "", "line 3: has a depth and a value but no place"),
        ('x,y,k,note\n1,2,3,"6 inch pipe\n4,5,6,a b c\n7,8,9,8"', "", "line 2: a quoted cell"),
        ("id,x,y,k\n1,5,5,2.5,7\n2,6,6,2.5,7\n3,7,7,2.5,7", "", "no column name above it"),
        ("x,y,k\n1,2,3", "sheet: a", "has no sheets"),
        ("x,y,k\n1,2,3", "log: 2", "field.measurements.log: unknown value"),
        ("x,y,k\n1,2,3", "nodata: 2", "did you mean 'no_data'"),
        ("x,y,k\n1,2,3", "surface: 2", "name that column too"),
    ],
)
def test_unclear_tables(refusal, tmp_path, text, keys, expected):
    written(tmp_path, text)
    assert expected in refusal(WET + f"field: {{measurements: {{file: holes.csv, {keys}}}}}")


def test_the_block_in_a_refusal_can_be_pasted(tmp_path):
    path = written(tmp_path, '"E: [m]",North #1,"T, m2/d",K\n' + lines("{x},{y},{k},9"))
    with pytest.raises(PmlmcError) as caught:
        read(path, x="E: [m]")
    block = yaml.safe_load(re.search("`(measurements: .*)`", str(caught.value))[1])["measurements"]
    assert block.pop("file") == path.name
    assert read(path, **block)[0] == ROWS
