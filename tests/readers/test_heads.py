"""Tables of heads. How a file is saved is tested on boreholes, whose reader this one shares."""

import pytest

from pmlmc.errors import PmlmcError
from pmlmc.readers.heads import read_heads
from pmlmc.readers.table.keys import HeadKeys
from pmlmc.study.observations import HeadTableSettings


@pytest.fixture
def read(tmp_path):
    def read(text, axes="xy", error=0.1, **keys):
        path = tmp_path / "heads.csv"
        path.write_text(text, encoding="utf-8")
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


def test_a_screens_depth_does_not_take_the_place_of_y(read):
    text = "East,Latitude (m),depth,head\n1,500,30,7"
    keys = {"x": "East", "depth": "depth", "surface": 10}
    with pytest.raises(PmlmcError, match=r"'depth' would be taken for y.*y: Latitude \(m\)"):
        read(text, **keys)
    assert read(text, y="Latitude (m)", **keys)[0] == [("", 1, 500, 7, 0.1)]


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


@pytest.mark.parametrize(
    "heading",
    [
        "Water level (m above ground)",
        "Water level above land surface",
        "Head above ground",
        "Head (m agl)",
        "Head (m a.g.l.)",
        "water_level_magl",
        "Groundwater elevation (m above top of casing)",
        "Water level above measuring point",
        "Head (m above sensor)",
        "Wasserstand (m über GOK)",
    ],
)
def test_a_height_above_a_mark_at_the_well_is_added_to_its_level(read, heading):
    text = f"x,y,Mark,{heading}\n1,2,10,1.5\n3,4,20,-2"
    for keys in {}, {"head": heading}, {"depth_to_water": heading, "surface": "Mark"}:
        with pytest.raises(PmlmcError, match=r"not a head.*surface: .*height_of_water: "):
            read(text, **keys)
    heads, _ = read(text, height_of_water=heading, surface="Mark")
    assert heads == [("", 1, 2, 11.5, 0.1), ("", 3, 4, 18, 0.1)]


@pytest.mark.parametrize(
    "heading", ["Head (m bmp)", "Water level below top of casing", "Head (m b.t.o.c.)"]
)
def test_a_depth_below_a_casing_counts_from_its_top_and_not_from_the_ground(read, heading):
    text = f"x,y,Ground level,Casing top,{heading}\n1,2,10,10.5,4"
    with pytest.raises(PmlmcError, match="surface: Casing top, depth_to_water"):
        read(text)
    with pytest.raises(PmlmcError, match="is a depth to water"):
        read(text, head=heading)
    assert read(text, depth_to_water=heading, surface="Casing top")[0] == [("", 1, 2, 6.5, 0.1)]


@pytest.mark.parametrize(
    "heading",
    [
        "Head (m from ground)",
        "Head (m relative to surface)",
        "Head (m TOC)",
        "Head (m above/below ground)",
        "Head (m; negative below ground)",
    ],
)
def test_a_level_from_a_mark_in_no_clear_direction_is_refused(read, heading):
    with pytest.raises(PmlmcError, match="could be a head or a depth"):
        read(f"x,y,{heading}\n1,2,4")


@pytest.mark.parametrize(
    "heading",
    [
        "Ground water level (m above sea level)",
        "Water level above mean sea level",
        "Water level (ft above NAVD 88)",
        "Water level (m above Ordnance Datum)",
        "Head (m above datum)",
        "Head (m a.s.l.)",
        "Water surface elevation",
    ],
)
def test_a_level_above_a_datum_is_a_head(read, heading):
    assert read(f"x,y,Land surface,{heading}\n1,2,9,4")[0] == [("", 1, 2, 4, 0.1)]


@pytest.mark.parametrize(
    ("heading", "old", "new", "key"),
    [
        ("sl_datum_cd", "NGVD29", "NAVD88", "NAVD88"),
        ("Vertical datum", "NGVD 1929", "navd 88", "NAVD 1988"),
        ("Datum", "Site", "Harbour", "harbour"),
        ("Datum", "Site", "Ge\u0301ne\u0301ral", "Général"),
        ("Datum", "", "mAOD", "AOD"),
        ("Reference", "CGVD28", "CGVD2013", "CGVD2013"),
        ("parameter_cd", "62610", "62611", "NAVD88"),
        ("parameter_cd", "72019", "62611", "NAVD88"),
    ],
)
def test_datums_are_never_mixed(read, heading, old, new, key):
    start = f"x,y,head,{heading}\n1,2,10,{new}\n"
    for other in f"1,2,9,{old}", f"3,4,9,{old}":  # at one well, and between wells
        with pytest.raises(PmlmcError, match=r"different vertical datums.*line 3.*datum: "):
            read(start + other)
        heads, notices = read(start + other, datum=key)
        assert heads == [("", 1, 2, 10, 0.1)]
        assert "left out 1 other" in notices
    assert "leaves 1 well with no reading" in notices


def test_the_datum_that_counts_is_that_of_the_elevations_used(read):
    text = (
        "x,y,alt_va,alt_datum_cd,lev_va,sl_lev_va,sl_datum_cd\n"
        "1,2,20,NGVD29,4,17,NAVD88\n3,4,30,NAVD88,5,25,NAVD 88"
    )
    assert [head[3] for head in read(text, head="sl_lev_va")[0]] == [17, 25]
    depths = {"depth_to_water": "lev_va", "surface": "alt_va"}
    with pytest.raises(PmlmcError, match="different vertical datums"):
        read(text, **depths)
    assert read(text, **depths, datum="NGVD29")[0] == [("", 1, 2, 16, 0.1)]


def test_headings_on_two_datums_need_a_choice(read):
    text = "x,y,Head (NGVD29),Head (NAVD88)\n1,2,9,10\n3,4,7,"
    with pytest.raises(PmlmcError, match="could each give head"):
        read(text)
    assert read(text, head="Head (NAVD88)")[0] == [("", 1, 2, 10, 0.1)]
    assert read(text, datum="NAVD88")[0] == [("", 1, 2, 10, 0.1)]
    with pytest.raises(PmlmcError, match="no level is on the datum NAVD88"):
        read(text, head="Head (NGVD29)", datum="NAVD88")


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Datum", "01.05.2020", "02.06.2021"),
        ("Datum", "Mai 2020", "Juni 2020"),
        ("Datum", "NAD27", "NAD83"),
        ("Datum (m AOD)", "12.5", "13.1"),
        ("Remarks", "resurveyed to NAVD88", "pump off"),
        ("Remarks", "resurveyed to NAVD88", ""),
    ],
)
def test_other_columns_are_not_taken_for_vertical_datums(read, heading, first, second):
    assert len(read(f"x,y,head,{heading}\n1,2,10,{first}\n3,4,9,{second}")[0]) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs `surface`"),
        ({"surface": 1, "depth_to_water": "b"}, "replaces `depth_to_water`"),
    ],
)
def test_a_height_needs_a_surface_and_no_other_level(keys, message):
    with pytest.raises(ValueError, match=message):
        HeadTableSettings(file="heads.csv", height_of_water="a", **keys)
