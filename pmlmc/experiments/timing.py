"""This module times the correction step of each method, until its saving over MLMC's is known."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import all_spans, given_counts
from pmlmc.experiments.comparison import MULTILEVEL, Rows, request_of
from pmlmc.sampling.chunks import span_pieces
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.series import Series, Span
from pmlmc.study.experiments import ComparisonSettings

if TYPE_CHECKING:
    from pmlmc.sampling.sampler import Sampler

_WANTED_ERROR = 1.0  # in percentage points
_TRUSTED_REPEATS = 10  # fewer may agree by chance
_LEAST_REPEATS = 3  # however long they take
_MOST_REPEATS = 200  # or a tiny step's noise would double a small study's time


def timed_series(settings: ComparisonSettings) -> list[Series]:
    """Return the series that the correction steps solve: coupled, projected, and both."""
    coupled = Series("random", settings.finest, coupled=True)
    both = coupled._replace(projection=settings.projection)
    return [coupled, both._replace(coupled=False), both]


def time_corrections(
    ensemble: Ensemble,
    settings: ComparisonSettings,
    samplers: Mapping[Series, "Sampler"],
    allowed_seconds: float = 30.0,
) -> Rows:
    """Return the mean CPU time of each method's step onto the finest level, at each timed count.

    `samplers` has one for each of the `timed_series`. They solve the samples afresh, in the pieces
    that an estimate uses. The counts share `allowed_seconds` of CPU time equally.
    A row's `saving_error` is half the width of its saving's 95% interval.
    """
    counts = settings.timed_counts()
    rows = []
    for count in counts:
        steps = [_step(ensemble, settings, method, count) for method in MULTILEVEL]
        seconds = _repeat(steps, samplers, allowed_seconds / len(counts))
        savings, errors = _savings(seconds)
        for index, method in enumerate(MULTILEVEL):
            row = {
                "method": method,
                "samples": count,
                "cpu_seconds": seconds[:, index].mean(),
                "saving_percent": savings[index] if index else None,
                "saving_error": errors[index] if index else None,
                "repeats": len(seconds),
            }
            rows.append(row)
    return sorted(rows, key=lambda row: MULTILEVEL.index(row["method"]))


def _step(ensemble: Ensemble, settings: ComparisonSettings, method: str, count: int) -> list[Span]:
    """Return the pieces that a method solves on the finest level, for `count` samples there."""
    request = request_of(method, (count,) * settings.finest, settings.projection)
    spans = all_spans(request, given_counts(request))
    finest = (span for span in spans if span.series.level == settings.finest)
    return [piece for span in finest for piece in span_pieces(ensemble, span)]


def _repeat(
    steps: list[list[Span]], samplers: Mapping[Series, "Sampler"], allowed_seconds: float
) -> Floats:
    """Time the steps until the savings are known or the time is up, and return a row a repeat.

    The steps take turns piece by piece, so that a busy host slows all alike.
    """
    in_turn = sorted(set().union(*steps), key=lambda piece: (piece.start, piece))
    repeats: list[list[float]] = []
    spent = 0.0
    while len(repeats) < _LEAST_REPEATS or spent < allowed_seconds:
        seconds = {
            piece: samplers[piece.series].summary(piece.start, piece.stop).seconds
            for piece in in_turn
        }
        spent += sum(seconds.values())
        repeats.append([sum(seconds[piece] for piece in step) for step in steps])
        in_turn.reverse()  # so that no method always finds the processor's caches cold
        if len(repeats) >= _TRUSTED_REPEATS:
            _, errors = _savings(np.array(repeats))
            if errors.max() <= _WANTED_ERROR or len(repeats) == _MOST_REPEATS:
                break
    return np.array(repeats)


def _savings(seconds: Floats) -> tuple[Floats, Floats]:
    """Return the percentage of the first column's time that each column saves, and its error.

    A saving is 1 - r, where r is the ratio of two means. Its standard error is that of the mean
    of y - r x, over the mean of x, and Student's t widens that to 95%.
    """
    repeats = len(seconds)
    relative = seconds / seconds[:, 0].mean()
    ratios = relative.mean(axis=0)
    spread = (relative - ratios * relative[:, :1]).std(axis=0, ddof=1)
    return 100 * (1 - ratios), 100 * stdtrit(repeats - 1, 0.975) * spread / np.sqrt(repeats)
