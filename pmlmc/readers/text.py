"""Reading users' text files, however their editor or spreadsheet saved them."""

import math
import os
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from contextlib import suppress
from pathlib import Path

from pmlmc.errors import PmlmcError

_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]  # these put zeros beside each digit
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
    """Decode Unicode or Windows' western code page. Bytes that are no text keep their zeros.

    Digits and dashes are the same in Windows' code pages, so another one can garble a name but not
    a number. The library chooses only among the wide encodings: given the narrow ones, it takes
    some tables in UTF-8 for cp1252, and has none for a byte that cp1252 lacks. It has no threshold,
    since a table has more punctuation than it allows in prose.
    """
    if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) or data.count(0) > len(data) / 4:
        from charset_normalizer import from_bytes  # here, since most files are UTF-8

        whole = data[: len(data) // 2 * 2]  # a tool may have appended one byte
        match = from_bytes(whole, cp_isolation=_WIDE, threshold=math.inf).best()
        if match:
            return str(match)
    with suppress(UnicodeDecodeError):
        return data.decode()
    return data.decode("cp1252", errors="replace")
