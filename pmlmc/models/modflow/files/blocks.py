"""The grammar that all of MODFLOW's input files share: blocks of lines, and lines of words."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

from pmlmc.readers.text import decode

_WORD = re.compile(rb"""'([^']*)'?|"([^"]*)"?|([^ \t,]+)""")
_SPECIAL_LINE = re.compile(
    rb"""(?ix) [ \t]*$ | [ \t,]* (?: \# | ! | // | ['"]? (begin|end) ['"]? (?![^ \t,]) )"""
)
_FORTRAN_NUMBER = re.compile(rb"(?i)([-+]?(?:\d+\.?\d*|\.\d+))(?:[dq]|(?=[-+]))([-+]?\d+)")


def words_of(line: bytes) -> list[bytes]:
    """Return a line's words. Nothing ends a line early: MODFLOW just reads no more than it needs.

    >>> words_of(b"1,2  'Mill Pond' pit#2")
    [b'1', b'2', b'Mill Pond', b'pit#2']
    """
    return [b"".join(groups) for groups in _WORD.findall(line)]


def text_of(word: bytes) -> str:
    """Return a keyword or a name as text, in lower case."""
    return decode(word).lower()


def keyword_of(line: bytes) -> str:
    """Return a line's first word as text, or "" if it has none."""
    found = _WORD.search(line)
    return text_of(b"".join(found.groups(b""))) if found else ""


def number_of(word: bytes) -> float:
    """Return the number that Fortran reads from a word, or NaN if it is none.

    >>> [number_of(word) for word in (b"2.5", b"1D2", b"1.5-1", b"rain")]
    [2.5, 100.0, 0.15, nan]
    """
    try:
        return float(word)
    except ValueError:
        found = _FORTRAN_NUMBER.fullmatch(word)
        return float(b"e".join(found.groups())) if found else math.nan


def is_remark(word: bytes) -> bool:
    """Tell whether a word begins a comment."""
    return word.startswith((b"#", b"!", b"//"))


def with_word(line: bytes, index: int, word: bytes) -> bytes:
    """Return a line with one of its words replaced."""
    start, end = list(_WORD.finditer(line))[index].span()
    return line[:start] + word + b" " + line[end:]


def content_lines(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each line that is no comment and not blank, after b"begin", b"end" or else b""."""
    for line in content.removeprefix(b"\xef\xbb\xbf").splitlines():
        special = _SPECIAL_LINE.match(line)
        if not special:
            yield b"", line
        elif special[1]:
            yield special[1].lower(), line


class Block(NamedTuple):
    """A block has its lines as they were written, so that MODFLOW still judges their faults."""

    begin: bytes
    lines: list[bytes]
    end: bytes = b""

    @classmethod
    def of(cls, name: str, lines: Iterable[bytes]) -> "Block":
        word = name.upper().encode()
        return cls(b"BEGIN " + word, list(lines), b"END " + word)

    @property
    def name(self) -> str:
        return "".join(map(text_of, words_of(self.begin)[1:2]))

    @property
    def period(self) -> float:
        """Return the number of a PERIOD block, or infinity for any other block."""
        words = words_of(self.begin)
        return number_of(words[2]) if self.name == "period" and words[2:] else math.inf

    @property
    def included_file(self) -> bytes | None:
        """Return the name of the text file that holds the block's lines, if there is one."""
        words = words_of(self.lines[0]) if self.lines else []
        keywords = [word.lower() for word in words]
        is_array = self.name == "time" or b"(binary)" in keywords[2:]
        return words[1] if keywords[:1] == [b"open/close"] and words[1:] and not is_array else None


def blocks_of(content: bytes) -> list[Block]:
    """Return a file's blocks. MODFLOW passes over any text between them."""
    blocks: list[Block] = []
    is_inside = False
    for mark, line in content_lines(content):
        if mark == b"begin":
            blocks.append(Block(line, []))
            is_inside = True
        elif mark and is_inside:
            blocks[-1] = blocks[-1]._replace(end=line)
            is_inside = False
        elif is_inside:
            blocks[-1].lines.append(line)
    return blocks


def content_of(blocks: Iterable[Block]) -> bytes:
    """Return the content of a file with these blocks."""
    return b"".join(b"\n".join([each.begin, *each.lines, each.end, b""]) for each in blocks)


class InputFile(NamedTuple):
    """An input file is its blocks, with the function that reads the other files that they name."""

    blocks: list[Block]
    read: Callable[[str], bytes]

    def lines_of(self, block: Block | None) -> list[bytes]:
        """Return a block's lines, with those of its OPEN/CLOSE file. A missing block has none."""
        if not block:
            return []
        if not block.included_file:
            return block.lines
        marked = content_lines(self.read(block.included_file.decode()))
        within = takewhile(lambda each: not each[0] and each[1].strip(b" \t,"), marked)
        return [line for _, line in within] + block.lines[1:]

    def block(self, name: str) -> Block | None:
        """Return the first block of a name. MODFLOW looks for the options only at the start."""
        candidates = self.blocks[:1] if name == "options" else self.blocks
        return next((each for each in candidates if each.name == name), None)

    def rows(self, name: str) -> list[list[bytes]]:
        """Return the words of each line of a block."""
        return [words_of(line) for line in self.lines_of(self.block(name))]

    def keywords(self, name: str = "options") -> dict[str, list[bytes]]:
        """Return the words that follow each keyword of a block. Of two alike, the last counts."""
        return {text_of(row[0]): row[1:] for row in self.rows(name) if row}

    def up_to(self, period: int) -> list[Block]:
        """Return the PERIOD blocks that have been read by a stress period. The last is in force."""
        return [each for each in self.blocks if each.period <= period]

    def changed(
        self, name: str, without: Collection[str] = (), added: Iterable[bytes] = ()
    ) -> "InputFile":
        """Return the file with some keywords' lines left out of a block, and other lines added."""
        kept = (each for each in self.lines_of(self.block(name)) if keyword_of(each) not in without)
        return self.with_block(name, [*kept, *added])

    def with_block(self, name: str, lines: Iterable[bytes]) -> "InputFile":
        """Return the file with other lines in a block. A new block follows the options."""
        old = self.block(name)
        blocks = list(self.blocks)
        if old:
            blocks[blocks.index(old)] = Block.of(name, lines)
        else:
            blocks.insert(1 if self.block("options") else 0, Block.of(name, lines))
        return self._replace(blocks=blocks)

    @property
    def content(self) -> bytes:
        return content_of(self.blocks)
