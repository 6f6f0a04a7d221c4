"""Text keeps its digits and signs, in whatever encoding it was saved."""

import pytest

from pmlmc.readers.text import read_text

HEADING = "name,x,y,\N{EN DASH}ln K\n"


@pytest.mark.parametrize(
    ("name", "encoding", "appended"),
    [
        ("Piešťany", "cp1250", b""),  # cp1252 has no character for this ť
        ("Žilina", "cp1252", b""),
        ("Žilina", "utf-8-sig", b""),
        ("Žilina", "utf-16", b"\n"),
        ("Žilina", "utf-16-be", b""),
        ("Žilina", "utf-32", b""),
        ("井" * 500, "utf-16", b""),
    ],
    ids=lambda value: str(value)[:8],
)
def test_a_minus_sign_survives(tmp_path, name, encoding, appended):
    path = tmp_path / "table.csv"
    path.write_bytes(f"{HEADING}{name},50,60,6\n".encode(encoding) + appended)
    text = read_text(path, 10_000)
    assert text.startswith(HEADING)
    assert text.endswith(",50,60,6\n")
    assert text.replace("\n", "").isprintable()
