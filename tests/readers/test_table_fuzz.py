"""Damaged tables and studies end in an answer or a PmlmcError."""

import contextlib
import io
import random
import re
import zipfile

import pytest

from pmlmc import PmlmcError
from pmlmc.models.darcy.study import DarcySettings
from pmlmc.study.document import Document
from pmlmc.study.settings import parse_settings
from tests.readers.tables import ROWS, read, workbook
from tests.readers.test_tables import CORES, LAYOUTS
from tests.studies import ROOT

ABSURD = [b"0", b"-1", b"99999999999999999999", b"1e308", b"1e-320", b"1e999", b"nan", b"9" * 5000]
MARKS = [bytes([mark]) for mark in b"\"',;\t \n#*([{:&!|\0\xff"]
EFFORTS = [1, pytest.param(12, marks=pytest.mark.slow)]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        end = at + rng.randint(1, 30)
        figures = list(re.finditer(rb"\d+(\.\d+)?", data))
        kind = rng.randrange(6)
        if kind == 0:
            data = data[:at]
        elif kind == 1:
            data = data[:at] + data[end:]
        elif kind == 2:
            flipped = bytes(byte ^ 1 << rng.randrange(8) for byte in data[at : at + 1])
            data = data[:at] + flipped + data[at + 1 :]
        elif kind == 3:
            data = data[:at] + data[at:end] * rng.choice([2, 3, 100]) + data[end:]
        elif kind == 4:
            data = data[:at] + rng.choice(MARKS) + data[at:]
        elif figures:
            start, stop = rng.choice(figures).span()
            data = data[:start] + rng.choice(ABSURD) + data[stop:]
    return data


def with_a_damaged_part(data, rng):
    """Inside the archive, where its checksums do not catch the damage first."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        chosen = rng.choice([name for name in old.namelist() if re.search("sheet|book|Str", name)])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == chosen else old.read(name))
    return out.getvalue()


def count_answers(path, samples, reader):
    answers = 0
    for data in samples:
        path.write_bytes(data)
        with contextlib.suppress(PmlmcError):
            reader(path)
            answers += 1
    return answers


@pytest.mark.parametrize("effort", EFFORTS)
def test_text_tables(effort, tmp_path):
    rng = random.Random(effort)
    texts = [*LAYOUTS.values(), CORES, "x,y,z,log10 k\n1,2,3,4\n1,2,4,5\n"] * 8 * effort

    def reader(path):
        rows = read(path, rng.choice(["xy", "xy", None, "x", "xz", "xyz"]))[0]
        assert all(0 < row[-1] < 1e100 for row in rows)

    samples = (damaged(text.encode(rng.choice(["utf-8"] * 5 + ["utf-16"])), rng) for text in texts)
    assert 0 < count_answers(tmp_path / "a.csv", samples, reader) < len(texts)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    ("suffix", "damage"), [(".xlsx", damaged), (".xlsx", with_a_damaged_part), (".xls", damaged)]
)
def test_workbooks(effort, suffix, damage, tmp_path):
    rng, path = random.Random(effort), workbook(tmp_path / f"a{suffix}", a=[["x", "y", "k"], *ROWS])
    data = path.read_bytes()
    samples = (damage(data, rng) for _ in range(40 * effort))
    assert count_answers(path, samples, read) < 40 * effort


@pytest.mark.parametrize("effort", EFFORTS)
def test_studies(effort, tmp_path):
    rng = random.Random(effort)
    texts = [
        (ROOT / "config" / "studies" / f"{name}.yaml").read_bytes() for name in ("aquifer", "quick")
    ]
    texts.append(b"field: &a\n  measurements: {file: a.csv, log: 10, no_data: [-999, dry], x: E}\n")
    samples = (damaged(text, rng) for text in texts * 40 * effort)
    answers = count_answers(
        tmp_path / "a.yaml", samples, lambda path: parse_settings(Document(path), DarcySettings)
    )
    assert 0 < answers < 120 * effort
