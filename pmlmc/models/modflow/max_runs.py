"""How a study's estimates share `modflow.max_runs`.

Given `samples` are served first. Scouts come next, if they leave each series some runs. The rest
is split evenly among the series of runs that estimates with a tolerance use.
"""

from collections.abc import Hashable
from typing import NamedTuple

from pmlmc.sampling.chunks import first_count, last_count
from pmlmc.sampling.series import SCOUT_COUNT, Series, Span

Runs = tuple[Hashable, Series]  # a recording, and one of its series on MODFLOW's level

_FEWEST_BESIDE_SCOUTS = 8


class Allowance(NamedTuple):
    """An allowance is what the estimates of one series may use."""

    runs: int  # without the scouts
    sampling: str
    has_scouts: bool


def total_runs(pieces: dict[Runs, set[Span]]) -> int:
    """Return the runs that these pieces take. Unlike pieces share none, even if they overlap."""
    return sum(piece.samples for own in pieces.values() for piece in own)


def share_out(
    most: int, wanted: list[Runs], scouted: int, pieces: dict[Runs, set[Span]]
) -> dict[Runs, Allowance]:
    """Return the allowance of each `wanted` series. Earlier ones get any odd runs.

    `most` is the limit, `scouted` the number of recordings that would have scouts, and `pieces`
    what given `samples` take of each series.

    Sobol' points come in powers of 2 from 32, so with fewer all series are random.
    """
    spare = most - total_runs(pieces)
    given = {runs: max(piece.stop for piece in own) for runs, own in pieces.items()}
    streams = {runs: runs for runs in wanted}
    counts, has_scouts = _counts(spare, wanted, scouted, given)
    if any(runs[1].stream == "sobol" and counts[runs] < first_count("sobol") for runs in wanted):
        streams = {runs: (runs[0], runs[1]._replace(stream="random")) for runs in wanted}
        counts, has_scouts = _counts(spare, list(streams.values()), scouted, given)
    return {
        runs: Allowance(counts[used], used[1].stream, has_scouts) for runs, used in streams.items()
    }


def _counts(
    spare: int, wanted: list[Runs], scouted: int, given: dict[Runs, int]
) -> tuple[dict[Runs, int], bool]:
    """Return the most runs of each series, and whether there are scouts beside them."""
    beside_scouts = spare - scouted * SCOUT_COUNT
    counts = _split(beside_scouts, wanted, given)
    if beside_scouts >= 0 and all(count >= _FEWEST_BESIDE_SCOUTS for count in counts.values()):
        return counts, True
    return _split(spare, wanted, given), False


def _split(spare: int, wanted: list[Runs], given: dict[Runs, int]) -> dict[Runs, int]:
    """Split the spare runs evenly, and add the whole pieces that given `samples` pay for."""
    distinct = list(dict.fromkeys(wanted))
    counts = {}
    for place, runs in enumerate(distinct):
        share = len(range(place, spare, len(distinct)))
        counts[runs] = share + last_count(runs[1].stream, given.get(runs, 0))
    return counts
