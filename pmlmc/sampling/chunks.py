"""This module says where a series is cut into chunks and pieces.

The cuts never move, so asking for more samples only adds chunks.
"""

import math
from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise

from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.series import REPLICATES, Series, Span

_CHUNK_SECONDS = 8.0  # a chunk takes between half of this and all of it
_CHUNKS_PER_DOUBLING = 64
_MOST_KEPT = 2**20  # the most samples in a chunk of kept values, to bound its memory
_FINER_COUNTS_FROM = 0, 400, 12800  # from each of these, a doubling has twice the allowed counts


def first_count(stream: str) -> int:
    """Return the number of pilot samples on a new level, which is the smallest allowed count."""
    return 2 * REPLICATES if stream == "sobol" else 25


def next_count(stream: str, count: int) -> int:
    """Return the smallest allowed sample count above `count`.

    A run to a tolerance stops only at allowed counts, and each of them ends a piece. Each doubling
    has 2, 4 or 8 of them for random samples, and one for Sobol' points.

    >>> [next_count("random", count) for count in (0, 25, 37, 50, 400, 12800)]
    [25, 37, 50, 75, 500, 14400]
    >>> next_count("sobol", 64)
    128
    """
    first = first_count(stream)
    if count < first:
        return first
    octave = first << ((count // first).bit_length() - 1)
    if stream == "sobol":
        return 2 * octave
    steps = 2 ** bisect(_FINER_COUNTS_FROM, octave)
    allowed = (octave + octave * step // steps for step in range(1, steps + 1))
    return next(each for each in allowed if each > count)


def last_count(stream: str, most: int) -> int:
    """Return the largest allowed sample count up to `most`, or 0 if there is none.

    >>> last_count("random", 24), last_count("random", 49), last_count("sobol", 64)
    (0, 37, 64)
    """
    count = 0
    while next_count(stream, count) <= most:
        count = next_count(stream, count)
    return count


def balanced(stream: str, count: int) -> int:
    """Return `count`, rounded up for Sobol' points to give each scrambling the same power of 2."""
    return max(REPLICATES, 1 << (count - 1).bit_length()) if stream == "sobol" else count


def chunk_edges(ensemble: Ensemble, series: Series) -> Iterator[int]:
    """Yield the sample numbers at which a series' chunks start, without end.

    A chunk takes a few seconds by the cost model, unless the study or the model gives a size.
    Chunks grow in a very long run, to keep the number of jobs down.
    """
    yield 0
    size = ensemble.chunk_size or ensemble.model.chunk_size(series)
    if size:
        if series.replicates:
            size += -size % REPLICATES
        yield from range(size, 2**63, size)
    unit = 2 * first_count(series.stream)
    doublings = math.floor(math.log2(_CHUNK_SECONDS / ensemble.model.seconds(series) / unit))
    most = (_MOST_KEPT // unit).bit_length() - 1 if ensemble.model.keeps_values else 62
    edge = size = unit << min(max(doublings, 1), most)
    while True:
        yield edge
        if edge >= 2 * _CHUNKS_PER_DOUBLING * size and size < unit << most:
            size *= 2
        edge += size


def whole_chunks(ensemble: Ensemble, span: Span) -> Iterator[Span]:
    """Yield, in full, each chunk that overlaps the span."""
    for start, stop in pairwise(chunk_edges(ensemble, span.series)):
        if start >= span.stop or not span.samples:
            return
        if stop > span.start:
            yield Span(span.series, start, stop)


def pieces(chunk: Span) -> Iterator[Span]:
    """Yield the pieces of a chunk, or of part of one, by cutting it at the allowed counts."""
    series, start, stop = chunk
    while start < stop:
        end = min(next_count(series.stream, start), stop)
        yield Span(series, start, end)
        start = end


def span_pieces(ensemble: Ensemble, span: Span) -> Iterator[Span]:
    """Yield the pieces of any span, by cutting it at the chunks' edges and the allowed counts."""
    for series, start, stop in whole_chunks(ensemble, span):
        yield from pieces(Span(series, max(start, span.start), min(stop, span.stop)))
