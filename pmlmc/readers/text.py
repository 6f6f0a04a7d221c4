"""Reading users' text files, however their editor or spreadsheet saved them."""

import codecs
import os
from pathlib import Path

from pmlmc.errors import PmlmcError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of .xlsx and .xls files


def beside(folder: Path | str, given: str) -> Path:
    """Return a study's path relative to `folder`, allowing for `~` and for Windows' backslashes."""
    return Path(folder, os.path.expanduser(given.replace("\\", "/")))  # noqa: PTH111 (never raises)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's bytes. Refuse one that cannot be read or has more than `limit` bytes."""
    try:
        if path.stat().st_size > limit:
            raise PmlmcError(f"{path}: larger than the limit of {limit:,} bytes for such a file")
        return path.read_bytes()
    except OSError as error:
        raise PmlmcError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_text(path: Path, limit: int) -> str:
    """Return a file's text in any usual encoding, with Unix line ends and ordinary spaces."""
    data = read_bytes(path, limit)
    if data.startswith(WORKBOOKS):
        raise PmlmcError(f"{path}: a workbook or document, not text; save it as CSV or plain text")
    text = decode(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise PmlmcError(f"{path}: not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def decode(data: bytes) -> str:
    """Decode bytes as Unicode if they look like it, and otherwise as Windows' western code page.

    Digits and punctuation are the same in every code page, so a wrong guess can garble a name but
    not a number.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[parity::2].count(0) > len(data) / 4:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
