"""No stray quote swallows a row, and a ditto mark means the cell above."""

import csv
import itertools
import random

import pytest

from pmlmc import PmlmcError
from pmlmc.readers.boreholes import read_table
from pmlmc.readers.table.keys import TableKeys
from tests.readers.tables import ROWS, read, workbook, written

SEPARATORS = [",", ";", "\t", "|", " ", "   "]


def measured(path):
    table = read_table(path, TableKeys(path.name), "xy", 0)
    return [(row.name, *row.at, row.conductivity) for row in table.rows]


@pytest.mark.parametrize("separator", SEPARATORS)
def test_ditto_marks_in_any_columns_are_the_cells_above(separator, tmp_path):
    rng = random.Random(0)
    for _ in range(40):
        headings = rng.sample(["name", "x", "y", "k", "test", "pipe"], 6)
        rows, expected, above = [headings], [], {}
        for n in range(1, rng.randint(3, 8)):
            own = {"name": f"W{n}", "x": n + 0.5, "y": 2 * n, "k": 3 * n, "test": "slug"}
            own["pipe"] = rng.choice(['6"', "none"])
            dittos = rng.sample(headings, rng.randint(0, 3)) if above else []
            above = own | {key: above[key] for key in dittos}
            rows.append(['"' if key in dittos else str(own[key]) for key in headings])
            expected.append(tuple(above[key] for key in ("name", "x", "y", "k")))
        text = "\n".join(map(separator.join, rows))
        assert measured(written(tmp_path, text)) == expected, text


@pytest.mark.parametrize("separator", SEPARATORS)
@pytest.mark.parametrize("column", range(4))
def test_stray_quotes_lose_no_row(separator, column, tmp_path):
    for notes in itertools.product(['"', '"big', '6"', "ok"], repeat=3):
        rows = [["x", "y", "k"], *([str(cell) for cell in row] for row in ROWS)]
        for row, note in zip(rows, ["note", "ok", *notes], strict=True):
            row.insert(column, note)
        path = written(tmp_path, "\n".join(map(separator.join, rows)))
        try:
            assert read(path)[0] == ROWS, notes
        except PmlmcError as error:
            assert '"big' in notes
            assert "a quoted cell runs over" in str(error)


@pytest.mark.parametrize("column", range(4))
@pytest.mark.parametrize(
    "note", ["dry\nhole", "\ndry", "dry\n", "\n", "\ndry\n", ", dry", '6" pipe,\n1998, 2001', '"']
)
def test_properly_quoted_cells_are_read(note, column, tmp_path):
    rows = [["x", "y", "k"], *map(list, ROWS)]
    for row, cell in zip(rows, ["note", "ok", note, note, "ok"], strict=True):
        row.insert(column, cell)
    with (tmp_path / "a.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    found, notices = read(tmp_path / "a.csv")
    assert found == ROWS
    assert "skipped" not in notices


def test_a_comment_cannot_swallow_rows(tmp_path):
    with pytest.raises(PmlmcError, match="line 3: a quoted cell"):
        read(written(tmp_path, 'x,y,k,pipe\n1,2,3\n# north,"new\n4,5,6,8"\n7,8,9'))


def test_a_ditto_mark_in_a_workbook_and_one_with_nothing_above_it(tmp_path):
    path = workbook(tmp_path / "a.xlsx", wells=[["x", "y", "k"], [1, 2, 3], ['"', 4, 5]])
    assert read(path)[0] == [(1, 2, 3), (1, 4, 5)]
    with pytest.raises(PmlmcError, match="line 2: x must be a plain number"):
        read(written(tmp_path, 'x,y,k\n",2,3\n4,5,6'))
