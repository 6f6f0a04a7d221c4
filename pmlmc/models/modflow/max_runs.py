"""How a study's estimates share `modflow.max_runs`.

Given `samples` and realisations are served first. Scouts come next, if they leave each series some
runs. The rest is split evenly among the series of runs that estimates with a tolerance use.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from pmlmc.estimators.methods import Request
from pmlmc.models.modflow.study import MODFLOW_LEVEL
from pmlmc.problem.problem import Problem
from pmlmc.problem.recording import Recording
from pmlmc.problem.spans import given_spans
from pmlmc.sampling.chunks import first_count, last_count, span_pieces
from pmlmc.sampling.series import SCOUT_COUNT, Series, Span
from pmlmc.study.requests import EstimateSettings

Runs = tuple[Recording | None, Series]  # a series on MODFLOW's level; None if all recordings' own

_FEWEST_BESIDE_SCOUTS = 8


class Allowance(NamedTuple):
    """An allowance is what the estimates of one series may use."""

    runs: int  # without the scouts
    sampling: str
    has_scouts: bool


class Shares:
    """These are the shares of a problem's estimates in at `most` so many runs.

    `unlimited` gives a goal's request as it would be without a limit. `given` is the number of runs
    that given `samples` and the `realisations` take, which may be too many. `sides` gives the
    scenarios that a goal's sample runs, with "" for the model. Runs that `are_kept` count once.
    """

    def __init__(
        self,
        problem: Problem,
        most: int,
        realisations: int,
        has_stand_in: bool,
        unlimited: Callable[[EstimateSettings], Request],
        sides: Callable[[EstimateSettings], set[str]],
        are_kept: bool,
    ) -> None:
        self.most = most
        self._problem = problem
        self._has_stand_in = has_stand_in
        self._are_kept = are_kept
        self._pieces: dict[tuple[Runs, str], set[Span]] = defaultdict(set)  # of each side
        self._sides: dict[Recording | None, set[str]] = defaultdict(set)  # with a tolerance
        wanted = []
        scouted: set[tuple[Recording | None, str | None, str]] = set()
        for goal in problem.study.settings.estimates.values():
            owner = self._owner(goal)
            request = unlimited(goal)
            for span, side in product(given_spans(request), sides(goal)):
                if span.series.level == MODFLOW_LEVEL:
                    pieces = span_pieces(problem.ensemble(problem.recording(goal)), span)
                    self._pieces[(owner, span.series), side].update(pieces)
            if goal.tolerance:
                wanted.append(self._runs_of(goal))
                self._sides[owner] |= sides(goal)
            if request.scouted_level:  # each scenario picks its own
                scouted |= {(owner, goal.scenario, side) for side in sides(goal)}
        self.given = realisations
        for own in self._pieces.values():
            # Unless runs are kept, unlike pieces share none, even if they overlap.
            self.given += max(x.stop for x in own) if are_kept else sum(x.samples for x in own)

        spare = most - self.given
        scouts = SCOUT_COUNT * len(scouted)
        found = self._allow(wanted, spare, scouts)
        # Sobol' points come in powers of 2 from 32, so with fewer all series are random.
        if any(each.sampling == "sobol" and each.runs < first_count("sobol") for each in found):
            random = [(own, series._replace(stream="random")) for own, series in wanted]
            found = self._allow(random, spare, scouts)
        self._allowances = dict(zip(wanted, found, strict=True))

    def allowance(self, goal: EstimateSettings) -> Allowance:
        """Return what a goal with a tolerance may use."""
        return self._allowances[self._runs_of(goal)]

    def limited(self, goal: EstimateSettings, request: Request) -> Request:
        """Return the request of a goal with a tolerance, held to its allowance."""
        runs, sampling, has_scouts = self.allowance(goal)
        if not runs:
            return replace(request, max_runs=0, max_level=1, scouted_level=None, paired_level=None)
        request = replace(request, max_runs=runs, sampling=sampling)
        if request.scouted_level and not has_scouts:
            request = replace(request, scouted_level=None, lacks_scouts=True)
        if goal.is_auto and self._has_stand_in:  # or giving that up would take new runs
            request = replace(request, paired_level=MODFLOW_LEVEL)
        return request

    def _runs_of(self, goal: EstimateSettings) -> Runs:
        """Return the series of runs that a goal with a tolerance uses."""
        is_coupled = goal.method != "mc" and self._has_stand_in
        return self._owner(goal), Series(goal.sampling, MODFLOW_LEVEL, is_coupled)

    def _owner(self, goal: EstimateSettings) -> Recording | None:
        return None if self._are_kept else self._problem.recording(goal)

    def _allow(self, wanted: list[Runs], spare: int, scouts: int) -> list[Allowance]:
        """Return the allowance of each wanted series, with `scouts` if the spare runs suffice."""
        counts = self._split(wanted, spare - scouts)
        has_scouts = spare >= scouts and all(n >= _FEWEST_BESIDE_SCOUTS for n in counts.values())
        if not has_scouts:
            counts = self._split(wanted, spare)
        return [Allowance(counts[runs], runs[1].stream, has_scouts) for runs in wanted]

    def _split(self, wanted: list[Runs], spare: int) -> dict[Runs, int]:
        """Split the spare runs evenly, and add the whole pieces that given `samples` pay for.

        Earlier series get any odd runs. One whose samples take several runs gets as many shares.
        """
        counts = dict.fromkeys(wanted, 0)
        total = sum(len(self._sides[owner]) for owner, _ in counts)
        place = -1
        for runs in counts:
            sides = self._sides[runs[0]]
            place += len(sides)
            share = len(range(place, spare, total))
            paid = min(max((x.stop for x in self._pieces[runs, n]), default=0) for n in sides)
            counts[runs] = share + last_count(runs[1].stream, paid)
        return counts
