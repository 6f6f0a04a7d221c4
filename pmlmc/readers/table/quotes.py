"""Telling the quotes that enclose a cell from ditto marks and other stray ones."""

import re
import statistics

from pmlmc.readers.table.numbers import is_number

_QUOTED = re.compile(r'"((?:[^"]++|"")*+)"')


def with_stray_quotes_escaped(text: str, delimiter: str) -> str:
    """Return CSV text in which a quote that encloses no cell stands for itself.

    Any CSV parser would read on from such a quote to the next one, over the rows between them.
    """
    ends = re.escape(delimiter) + r"\n"
    padding = "" if delimiter == " " else " *"
    opening = re.compile(rf'(?<![^{ends}]){padding}("[^{ends}]*)')
    closing = re.compile(rf" *(?![^{ends}])")
    lines = [line for line in text.split("\n") if delimiter in line]
    counts = [delimiters_in(line, delimiter) for line in lines if '"' not in line]
    usual = statistics.median_high(counts or [delimiters_in(lines[0] if lines else "", delimiter)])

    def encloses(quoted: re.Match[str]) -> bool:
        is_closed = bool(closing.match(text, quoted.end()))
        if not closing.match(text, quoted.start() + 1):
            return is_closed or "\n" not in quoted[1]
        # The quote stands alone in its cell, as a ditto mark does.
        cells = [cell.strip() for cell in re.split(f"[{ends}]", quoted[1])]
        if not is_closed or any(map(is_number, cells)):
            return False
        if cells[-1]:
            return True
        if delimiter in quoted[1]:
            return False
        # Only line breaks are left. They are one cell if the row that this gives is not too long.
        start = text.rfind("\n", 0, quoted.start()) + 1
        end = text.find("\n", quoted.end())
        return delimiters_in(text[start : end if end > 0 else None], delimiter) <= usual

    parts = []
    copied = 0
    cell = opening.search(text)
    while cell:
        quoted = _QUOTED.match(text, cell.start(1))
        if quoted and encloses(quoted):
            position = quoted.end()
        else:
            parts += [text[copied : cell.start(1)], '"', cell[1].replace('"', '""'), '"']
            position = cell.end()
            copied = position
        cell = opening.search(text, position)
    return "".join(parts) + text[copied:]


def delimiters_in(text: str, delimiter: str) -> int:
    """Return how many delimiters a text has at most. A run of spaces counts as one."""
    return len(text.split()) if delimiter == " " else text.count(delimiter)
