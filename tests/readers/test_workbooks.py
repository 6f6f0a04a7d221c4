"""What a workbook holds besides its values: formulas, hidden cells, formats and namespaces."""

import math
import zipfile

import openpyxl
import pytest
import xlwt

from pmlmc import PmlmcError
from pmlmc.readers.boreholes import read_table
from pmlmc.readers.table.keys import TableKeys
from tests.readers.tables import ROWS, read, workbook

TABLE = [["x", "y", "k"], *ROWS]
FORMULAS = [[x, y, k, f"=LN(C{line})"] for line, (x, y, k) in enumerate(ROWS, 2)]


def rewritten(path, *changes):
    """Replace texts in every part of the archive. Each must occur."""
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    for before, after in changes:
        assert any(before in text for text in parts.values()), before
        parts = {name: text.replace(before, after) for name, text in parts.items()}
    with zipfile.ZipFile(path, "w") as new:
        for name, text in parts.items():
            new.writestr(name, text)
    return path


def with_results(folder, results, header=("x", "y", "reading", "ln K"), stale=True):
    """Write FORMULAS with these saved results."""
    path = workbook(folder / "a.xlsx", wells=[header, *FORMULAS])
    with zipfile.ZipFile(path) as archive:
        empty = "<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else "<v></v>"
    changes = [(f"C{n})</f>{empty}", f"C{n})</f><v>{x}</v>") for n, x in enumerate(results, 2)]
    return rewritten(path, *changes, *[('fullCalcOnLoad="1"', "")] * (not stale))


@pytest.mark.parametrize("stale", [True, False])
@pytest.mark.parametrize("results", [[], [0, 0, 0, 0], [1, 2, 3]])
def test_formulas_that_were_never_calculated_are_refused(results, stale, tmp_path):
    with pytest.raises(PmlmcError, match=r"row [25]: the formula under 'ln K' was never calc"):
        read(with_results(tmp_path, results, stale=stale))


def test_calculated_formulas_may_give_zero(tmp_path):
    rows = read(with_results(tmp_path, [0, 1, 0, 2]))[0]
    assert [math.log(row[-1]) for row in rows] == pytest.approx([0, 1, 0, 2])


def test_formulas_in_unused_columns_do_no_harm(tmp_path):
    assert read(with_results(tmp_path, [0] * 4, ("x", "y", "k", "other")))[0] == ROWS


def test_formulas_without_a_result_in_the_old_format(tmp_path):
    rows = [[x, y, xlwt.Formula(f"{k}*1")] for x, y, k in ROWS]
    with pytest.raises(PmlmcError, match="never calculated"):
        read(workbook(tmp_path / "a.xls", wells=[TABLE[0], *rows]))


def decorated(path):
    """Write TABLE with errors shown as 20%, row 3 and column B hidden, and a hidden sheet."""
    table = [[*TABLE[0], "Error (%)"], *([*row, 0.2] for row in ROWS)]
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet, style = book.add_sheet("wells"), xlwt.easyxf(num_format_str="0%")
        for line, row in enumerate(table):
            for column, value in enumerate(row):
                sheet.write(line, column, value, *[style] * (column == 3))
        sheet.row(2).hidden = sheet.col(1).hidden = True
        book.add_sheet("old").visibility = 1
    else:
        book = openpyxl.load_workbook(workbook(path, wells=table, old=TABLE))
        sheet, book["old"].sheet_state = book["wells"], "hidden"
        sheet.auto_filter.ref = "A1:D5"
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
        for cell in sheet["D"]:
            cell.number_format = "0%"
    book.save(path)
    return path


def strict(path):
    usual, own = "http://schemas.openxmlformats.org/{}/2006/", "http://purl.oclc.org/ooxml/{}/"
    changes = [(usual.format(n), own.format(n)) for n in ("spreadsheetml", "officeDocument")]
    return rewritten(path, *changes, ("<workbook ", '<workbook conformance="strict" '))


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls", "strict.xlsx"])
def test_hidden_cells_are_named_and_a_percentage_is_read_as_shown(name, tmp_path):
    path = decorated(tmp_path / name)
    table = read_table(strict(path) if "strict" in name else path, TableKeys(name), "xy", 0)
    assert [(*row.at, row.conductivity) for row in table.rows] == ROWS
    assert table.rows[0].error == pytest.approx(math.sqrt(math.log(1.04)))
    for notice in "hidden or filtered row (3)", "hidden column ('y')", "hidden sheet ('old')":
        assert notice in " ".join(table.notices)


def test_a_table_on_a_hidden_sheet_must_be_named(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", notes=[["Read me"]], data=TABLE))
    book["data"].sheet_state = "hidden"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(PmlmcError, match="sheet: data"):
        read(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx", sheet="data") == (ROWS, "")
