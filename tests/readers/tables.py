"""One small made-up table, and a way to read any table as a study would."""

from pathlib import Path

from pmlmc.readers.boreholes import read_table
from pmlmc.readers.places import by_place
from pmlmc.study.measurements import MeasurementSettings

ROWS = [(0.2, 0.3, 2.5), (0.55, 0.85, 0.4), (0.8, 0.45, 1.6), (0.4, 0.6, 0.25)]


def lines(pattern, rows=ROWS):
    """`pattern` may use n, x, y and k."""
    return "".join(pattern.format(n=n, x=x, y=y, k=k) + "\n" for n, (x, y, k) in enumerate(rows, 1))


def read(path: Path, axes="xy", default_error=0.0, **keys):
    """The places and conductivities, and the notices as one text."""
    keys = MeasurementSettings(file=path.name, **keys).table_keys()
    table = read_table(path, keys, axes, default_error)
    measurements, notices = by_place(table, 1e-9)
    return [(*each.at, each.conductivity) for each in measurements], " ".join(
        table.notices + notices
    )


def written(folder: Path, text: str) -> Path:
    path = folder / "holes.csv"
    path.write_text(text, encoding="utf-8")
    return path


def workbook(path: Path, **sheets) -> Path:
    if path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for line, row in enumerate(rows):
                for column, value in enumerate(row):
                    sheet.write(line, column, value)
    else:
        import openpyxl

        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path
