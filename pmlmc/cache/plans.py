"""The rounds of a run to a tolerance, as checkpoints.

A plan replays the run as far as the cached samples allow, and lists the samples that it asked for.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from pmlmc.cache.keys import Keys, plan_file
from pmlmc.sampling.series import Span
from pmlmc.storage.archive import Archive, Sources, write_archive
from pmlmc.storage.files import Damaged
from pmlmc.study.requests import EstimateSettings
from pmlmc.version import __version__


class Plan(NamedTuple):
    """The samples that a run has asked for so far, and how far it has come."""

    finished: bool
    spans: list[Span]
    error: float | None = None
    level: int | None = None
    later_seconds: float = 0.0  # of sampling that is foreseen beyond these spans
    slowdown: float = math.inf  # the finest samples' measured time over the cost model's
    redrawn: Sequence[Span] = ()  # the samples of the total effects, which follow the run

    def orders(self, keys: Keys) -> Iterator[tuple[Keys, Sequence[Span]]]:
        """Yield the keys of each recording that it asks for, with its spans, given the run's."""
        yield keys, self.spans
        if self.redrawn:
            yield Keys(keys.problem, keys.recording.redrawn()), self.redrawn


def planned_goals(keys: Keys) -> dict[str, list[EstimateSettings]]:
    """Return a study's runs in rounds by their key. A part of `complexity` has one."""
    goals = {keys.goal(each): [each] for each in keys.problem.runs() if each.has_rounds}
    return goals | {keys.goal(part): part.estimates() for part in keys.settings.complexity_parts()}


def write_plan(goal: str, round_number: int, plan: Plan, sources: Sources) -> None:
    """Save a round's plan under its goal's key, with the digests of the files that it read."""
    facts = plan._asdict() | {"spans": [str(span) for span in plan.spans], "version": __version__}
    redrawn = facts.pop("redrawn")
    if redrawn:  # other plans keep their digests
        facts["redrawn"] = list(map(str, redrawn))
    measured = [("relative-seconds", np.array(facts.pop("slowdown")))]  # no digest covers these
    write_archive(plan_file(goal, round_number), measured, facts, sources)


def read_plan(goal: str, round_number: int) -> Plan:
    """Return a round's plan. Another version's is never the last, since ours may need more."""
    archive = Archive(plan_file(goal, round_number))
    facts = archive.facts
    if "relative-seconds" in archive:
        facts["slowdown"] = float(archive["relative-seconds"])
    facts["finished"] &= facts.pop("version", None) == __version__
    spans = {key: list(map(Span.parse, facts.get(key, ()))) for key in ("spans", "redrawn")}
    return Plan(**facts | spans)


def sound_plans(goal: str) -> Iterator[Plan]:
    """Yield the plans from the first round up to one that is missing or damaged."""
    with suppress(Damaged):
        for round_number in count():
            yield read_plan(goal, round_number)
