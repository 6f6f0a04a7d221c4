import csv

from pmlmc.reporting.table import Table

TABLE = Table(
    "Title",
    "",
    ["name", "value"],
    [{"name": "=1+1 & 50%_x", "value": -1 / 3}, {"name": 'a,"b"', "value": None}],
)


def test_a_csv_file_keeps_numbers_whole_and_text_inert():
    assert list(csv.reader(TABLE.as_csv().splitlines())) == [
        ["name", "value"],
        ["'=1+1 & 50%_x", repr(-1 / 3)],
        ['a,"b"', ""],
    ]


def test_latex_escapes_text():
    assert r"=1+1 \& 50\%\_x & -0.333333 \\" in TABLE.as_latex().splitlines()


def test_latex_needs_no_package():
    assert Table.of("T", "", [{"a_b": "x", "n": 1200}]).as_latex().splitlines() == [
        "% T",
        r"\begin{tabular}{lr}",
        r"\hline",
        r"a b & n \\",
        r"\hline",
        r"x & 1,200 \\",
        r"\hline",
        r"\end{tabular}",
    ]
