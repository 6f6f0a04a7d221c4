"""Reading and writing the time series that a package names: of numbers (TS), or of arrays (TAS)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.arrays import NO_DATA, read_array
from pmlmc.models.modflow.files.blocks import Block, InputFile, content_of, number_of, words_of


class TimeSeries(NamedTuple):
    """A time series has a row of `values` for each of its times: one number, or a whole array."""

    method: bytes  # stepwise, linear or linearend
    times: Floats
    values: Floats

    def mean(self, start: float, end: float) -> Floats:
        """Return the row that MODFLOW takes for a time step from `start` to `end`."""
        if self.method == b"linearend" or start == end:
            return self._at(np.array([end]))[0]
        edges = np.unique(np.r_[start, self.times, end].clip(start, end))
        return np.diff(edges) / (end - start) @ self._at((edges[:-1] + edges[1:]) / 2)

    def during(self, start: float, end: float) -> "TimeSeries":
        """Return the part that bears on a span of time, with a row to spare for rounding."""
        first, last = np.searchsorted(self.times, [start, end])
        rows = slice(max(first - 2, 0), last + 2)
        return TimeSeries(self.method, self.times[rows], self.values[rows])

    def _at(self, times: Floats) -> Floats:
        """Return a row for each of these times."""
        places = np.interp(times, self.times, np.arange(len(self.times)))
        before = self.values[places.astype(int)]
        if self.method == b"stepwise":
            return before
        return before + places[:, None] % 1 * (self.values[np.ceil(places).astype(int)] - before)


def read_series(file: InputFile) -> Iterator[tuple[bytes, TimeSeries]]:
    """Yield the name, in lower case, and the content of each series in a TS file."""
    attributes = file.keywords("attributes")
    records = file.rows("timeseries")
    count = min(map(len, records), default=0)
    table = np.array([[number_of(word) for word in each[:count]] for each in records]).T
    factors = attributes.get("sfacs") or attributes.get("sfac", [b"1"])[:1] * count
    methods = attributes.get("methods") or attributes.get("method", [b"linear"])[:1] * count
    names = attributes.get("names") or attributes.get("name", [])
    for name, method, values, factor in zip(names, methods, table[1:], factors, strict=False):
        is_given = abs(values) < NO_DATA  # MODFLOW passes over the other records
        scaled = values[is_given, None] * number_of(factor)
        yield name.lower(), TimeSeries(method.lower(), table[0, is_given], scaled)


def read_array_series(file: InputFile, size: int) -> tuple[bytes, TimeSeries]:
    """Return the name, in lower case, and the content of a TAS file whose arrays have this size."""
    attributes = file.keywords("attributes")
    blocks = [each for each in file.blocks if each.name == "time"]
    times = np.array([number_of(words_of(each.begin)[2]) for each in blocks])
    values = np.array([read_array(file, iter(each.lines), size, size) for each in blocks])
    values *= number_of(attributes.get("sfac", [b"1"])[0])
    return attributes["name"][0].lower(), TimeSeries(attributes["method"][0].lower(), times, values)


def series_file(named: dict[bytes, TimeSeries]) -> bytes:
    """Return a TS file with these series, which must all have the same times."""
    series = list(named.values())
    table = np.hstack([series[0].times[:, None], *(each.values for each in series)])
    methods = (each.method for each in series)
    attributes = b" ".join([b"NAMES", *named]), b" ".join([b"METHODS", *methods])
    records = (b" ".join(as_words(row)) for row in table)
    return content_of([Block.of("attributes", attributes), Block.of("timeseries", records)])


def array_series_file(name: bytes, series: TimeSeries) -> bytes:
    """Return a TAS file with this series."""
    blocks = [Block.of("attributes", [b"NAME " + name, b"METHOD " + series.method])]
    for time, values in zip(series.times, series.values, strict=True):
        blocks.append(Block.of(f"time {time:.17g}", [b"INTERNAL", *as_words(values)]))
    return content_of(blocks)


def as_words(values: Iterable[float]) -> list[bytes]:
    """Return numbers as the shortest words from which MODFLOW reads just the same."""
    return [b"%r" % value for value in np.asarray(values).tolist()]
