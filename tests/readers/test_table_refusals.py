import pytest

AQUIFER = "mesh: {file: aquifer.msh}\n"
WET = AQUIFER + "flow: {boundaries: {river: {pressure: 1}}}\n"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("100,300,0", "line 2: conductivity must be above 0"),
        ("100,300,1\n200,300,-7", "line 3: conductivity must be above 0"),
        ("100,300,1\n100,300,2", "lines 2 and 3: two exact measurements disagree"),
        ("100,300,n/a", "must be a plain number"),
        ("100,,1", "y is empty"),
        ("100,5,300,5,1", "separate the columns with semicolons"),
        ("500100,300,1", "lies outside"),
    ],
)
def test_faulty_boreholes(refusal, tmp_path, rows, expected):
    (tmp_path / "holes.csv").write_text(f"x,y,conductivity\n{rows}\n")
    assert expected in refusal(WET + "field: {measurements: holes.csv}")


@pytest.mark.parametrize(
    ("header", "expected"),
    [("x,y,k (log10)", "holds logarithms"), ("east,north,k", "no row names the columns x, y")],
)
def test_a_faulty_header(refusal, tmp_path, header, expected):
    (tmp_path / "holes.csv").write_text(f"{header}\n100,300,1.5\n")
    assert expected in refusal(WET + "field: {measurements: holes.csv}")
