"""Writing MODFLOW's files at random, in the ways that its input guide allows."""

import struct
from itertools import groupby

import numpy as np

_COMMENTS = "# Überlauf", "! K FILEIN x", "// OPEN/CLOSE none.txt", "#END PERIOD", "# it's"
_NOTES = "K is from the 1998 tests", "OPEN/CLOSE this later", "CONTINUE", "Géologie: 5 m/d"


class Dialect:
    """Words are given as strings, which may change their case, and names as 1-tuples."""

    def __init__(self, folder, seed):
        self.folder = folder
        self.random = np.random.default_rng(seed)
        self.encoding = self.pick("utf-8", "cp1252")
        self.files = 0
        (folder / "more data").mkdir(parents=True)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def chance(self, share=0.25):
        return self.random.random() < share

    def number(self, value):
        if isinstance(value, int | np.integer):
            return self.pick(f"{value}", f"{value:+}", f"{value:03}")
        mantissa, exponent = f"{value:.14e}".partition("e")[::2]
        if not exponent:
            return self.pick("nan", "NaN")
        return self.pick(f"{value:.15g}", *(mantissa + e + exponent for e in ("e", "D", "d", "")))

    def word(self, word):
        if isinstance(word, tuple):
            quotes = ["'", '"'] + [""] * (not set(word[0]) & set(" ,'"))
            quote = self.pick(*(each for each in quotes if not each or each not in word[0]))
            return quote + word[0] + quote
        if isinstance(word, str):
            return self.pick(word.upper(), word.lower(), word.title())
        return self.number(word)

    def line(self, *words, remark=True):
        """A remark may follow only where MODFLOW reads a fixed number of words."""
        gap = self.pick(" ", "   ", "\t", ",", " , ")
        text = self.pick("", "  ", "\t") + gap.join(map(self.word, words))
        if remark and self.chance(0.15):
            return f"{text} {self.pick(*_COMMENTS)}"
        return text + self.pick("", "", " ", ",")

    def with_comments(self, lines):
        return [
            text
            for line in lines
            for text in [self.pick("", "  ", *_COMMENTS)] * self.chance(0.15) + [line]
        ]

    def file(self, content):
        """Write lines or bytes, and return the file's name."""
        self.files += 1
        name = self.pick("f{}.txt", "more data/Part {}", "pmlmc{}.k", "a,{}.lst").format(self.files)
        if not isinstance(content, bytes):
            text = "\n".join([*content, ""])
            content = text.replace("\n", self.pick("\n", "\r\n")).encode(self.encoding)
        (self.folder / name).write_bytes(content)
        return (name,)

    def block(self, *header, lines=(), may_include=True):
        lines = self.with_comments(lines)
        if may_include and self.chance():
            lines = [self.line("open/close", self.file(lines))]
        note = [self.pick(*_NOTES)] * self.chance()
        return [*note, self.line("begin", *header), *lines, self.line("end", header[0])]

    def binary_list(self, rows):
        packed = [struct.pack("i" if isinstance(x, int) else "d", x) for row in rows for x in row]
        return [self.line("open/close", self.file(b"".join(packed)), "(binary)", remark=False)]

    def array(self, name, values, layers, row, part):
        """Return one string, since no comment may stand among an array's values.

        MODFLOW starts a new line for each `row` of a layered array, and each `part` of another.
        """
        if layers > 1 and self.chance(0.5):
            parts = [self._values(each, row) for each in np.split(values, layers)]
            return "\n".join([self.line(name, "layered"), *parts])
        return "\n".join([self.line(name, remark=False), self._values(values, part)])

    def _values(self, values, row):
        is_integer = values.dtype.kind == "i"
        if np.all(values == values[0]) and self.chance(0.7):
            return self.line("constant", values[0])
        factor = self.pick(None, 0, 1, -1 if is_integer else 0.25, -1 if is_integer else 100)
        options = [] if factor is None else ["factor", factor if is_integer else float(factor)]
        values = values // (factor or 1) if is_integer else values / (factor or 1)
        printing = ["iprn", 1] * self.chance()
        if self.chance():
            header = struct.pack("<2i2d16s3i", 1, 1, 0, 0, b"A".rjust(16), len(values), 1, 1)
            file = self.file(header + values.astype("<i4" if is_integer else "<f8").tobytes())
            return self.line("open/close", file, *options, "(binary)", *printing, remark=False)
        rows = values.reshape(-1, row)
        lines = [line for each in rows for line in self._lines(each)]
        if self.chance(0.5):
            return self.line("open/close", self.file(lines), *options, *printing, remark=False)
        return "\n".join([self.line("internal", *options, *printing, remark=False), *lines])

    def _lines(self, values):
        words = []
        for value, alike in groupby(values):
            count, word = len(list(alike)), self.number(value)
            words += [f"{count}*{word}"] if count > 1 and self.chance(0.5) else [word] * count
        width, gap = self.pick(1, 3, 4, 100), self.pick(" ", ",", "\t", ", ")
        lines = [gap.join(words[n : n + width]) for n in range(0, len(words), width)]
        lines[-1] += self.pick("", " # a remark", " 7 7")
        return lines
