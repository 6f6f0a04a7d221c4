"""Files as spreadsheets and Windows editors save them give the clean file's result."""

import pytest

import pmlmc
from pmlmc.readers.boreholes import read_table
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.text import decode
from tests.studies import DATA, ROOT

CLEAN = (DATA / "boreholes.csv").read_text().replace("BH-01", "Brunnen Süd")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
DIALECTS = {
    "plain": lambda text: text,
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "a title row": lambda text: "Boreholes, 2026,,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "another letter case": lambda text: text.replace(
        "x,y,conductivity", "X, Y, Conductivity (m/s)"
    ),
    "quotes": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_boreholes(dialect, encoding, tmp_path):
    path = tmp_path / "holes.csv"
    path.write_text(DIALECTS[dialect](CLEAN), encoding, newline="\r\n")
    rows = [line.split(",") for line in CLEAN.splitlines()[1:]]
    expected = [(name, (float(x), float(y)), float(k)) for name, x, y, k in rows]
    assert [
        (row.name, row.at, row.conductivity)
        for row in read_table(path, TableKeys(path.name), "xy", 0).rows
    ] == expected


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_study(encoding, tmp_path):
    clean = ROOT / "config" / "studies" / "starter.yaml"
    path = tmp_path / "saved.yaml"
    path.write_text("# Süd\n" + clean.read_text(), encoding, newline="\r\n")
    assert pmlmc.load_study(path).settings == pmlmc.load_study(clean).settings


@pytest.mark.parametrize("encoding", [*ENCODINGS, "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["x,y,k\n30°6',25°12',3", "-|12|-|K (µm/s)\nÄÖÜ|-|-|1\n"])
def test_a_short_text_full_of_signs(text, encoding):
    assert decode(text.encode(encoding)).lstrip("\ufeff") == text


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "gbk"])
def test_another_code_page_garbles_no_number(encoding):
    data = "Ťž井Скв,x,y,k\nA,1.5,2,3e-4\n".encode(encoding, "ignore")
    assert decode(data).endswith(",x,y,k\nA,1.5,2,3e-4\n")
