"""Tables of heads. How a file is saved is tested on boreholes, whose reader this one shares."""

import pytest

from pmlmc.errors import PmlmcError
from pmlmc.readers.heads import read_heads
from pmlmc.readers.table.keys import HeadKeys


@pytest.fixture
def read(tmp_path):
    def read(text, axes="xy", error=0.1, **keys):
        (path := tmp_path / "heads.csv").write_text(text, encoding="utf-8")
        heads, _, notices = read_heads(path, HeadKeys("heads.csv", **keys), axes, error, 1e-9)
        return [(each.name, *each.at, each.head, each.error) for each in heads], "".join(notices)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y,head\nA,1,2,-3.5",
        "Levels in May\n\nWell;Easting;Northing;Hydraulic head (m);K (m/d)\nA;1;2;-3,5;7",
        "id,x,y,Ground level,Depth to water (m),Water level (m AOD)\nA,1,2,10,13.5,-3.5",
        "well,x,y,Well head elevation,Groundwater elevation\nA,1,2,10,-3.5\nB,3,4,10,-9999",
    ],
)
def test_the_head_is_found_among_other_columns(read, text):
    assert read(text)[0] == [("A", 1, 2, -3.5, 0.1)]


@pytest.mark.parametrize(
    "heading", ["Depth to water", "DTW (m)", "SWL", "Water level", "Head (m bgl)", "Flurabstand"]
)
def test_a_depth_is_taken_only_when_asked_for(read, heading):
    text = f"x,y,Ground level,{heading}\n1,2,10,4"
    with pytest.raises(PmlmcError, match=r"heads: \{.*surface: Ground level, depth_to_water: "):
        read(text)
    assert read(text, depth_to_water=heading, surface="Ground level")[0] == [("", 1, 2, 6, 0.1)]
    assert read(text, depth_to_water=heading, surface=20)[0] == [("", 1, 2, 16, 0.1)]


def test_a_screens_depth_gives_z(read):
    text = "x,y,depth,head\n1,2,30,7"
    assert read(text, "xyz", depth="depth", surface=10)[0] == [("", 1, 2, -20, 7, 0.1)]


def test_readings_at_one_well_give_their_mean_and_their_scatter(read):
    heads, notices = read(
        "well,x,y,head,sd\nA,1,2,5,\nB,3,4,1,0.3\nA,1,2,7,\nA,1,2,6,\nB,3,4,1.1,0.3"
    )
    assert heads == [("A", 1, 2, 6, 1), ("B", 3, 4, 1.05, 0.3)]
    assert "combined 5 readings at 2 wells" in notices


def test_a_loggers_many_readings_count_as_one_head(read):
    heads, _ = read("x,y,head\n" + "1,2,5.0\n1,2,5.1\n3,4,7\n" * 4000)
    assert heads == [("", 1, 2, 5.05, 0.1), ("", 3, 4, 7, 0.1)]


@pytest.mark.parametrize("separator", "\t,")
def test_an_rdb_files_row_of_widths_and_types_is_no_reading(read, separator):
    header = "# Made up.\n#\nsite_no x y lev_dt head\n15s 12n 12N 10d 12s\n"
    text = f"{header}A 1 2 2020-05-01 8.25\n{header}B 3 4 2020-05-02 7.5"
    heads, notices = read(text.replace(" ", separator))
    assert heads == [("A", 1, 2, 8.25, 0.1), ("B", 3, 4, 7.5, 0.1)]
    assert "skipped" not in notices


def test_a_mistyped_reading_among_several_is_named(read):
    _, notices = read("piezometer,x,y,head\nB,5,5,14.2\nB,5,5,41.2\nB,5,5,14.3")
    assert "readings at B scatter by 16" in notices
    assert "Check line 3, which has 41.2" in notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,head\n1,2,3", r"line 2: gives no error; set `observations.head_error`"),
        ("x,y,head,error\n1,2,3,0", "line 2: error must be a length above 0"),
        ("x,y,head (m),error (cm)\n1,2,3,5", r"differ in their units \(cm, m\)"),
        ("x,y,head,error (%)\n1,2,3,5", "error must be a length"),
        ("x,y,k\n1,2,3", "no column is clearly head"),
    ],
)
def test_an_unusable_table_is_refused(read, text, message):
    with pytest.raises(PmlmcError, match=message):
        read(text, error=None)
