"""The rounds of a run to a tolerance, as checkpoints.

A plan replays the run as far as the cached samples allow, and lists the samples that it asked for.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from pmlmc.cache.archive import Archive, write_archive
from pmlmc.cache.files import Damaged
from pmlmc.cache.keys import Keys, plan_file
from pmlmc.sampling.series import Span
from pmlmc.study.requests import EstimateSettings


class Plan(NamedTuple):
    finished: bool
    spans: list[Span]


def planned_goals(keys: Keys) -> dict[str, list[EstimateSettings]]:
    """The runs to a tolerance, by key. A complexity study's runs share their rounds."""
    settings = keys.study.settings
    goals = {keys.goal(each): [each] for each in settings.estimates.values() if each.tolerance}
    if settings.complexity:
        goals[keys.goal(settings.complexity)] = settings.complexity.estimates()
    return goals


def write_plan(goal: str, round_number: int, plan: Plan) -> None:
    facts = {"finished": plan.finished, "spans": [str(span) for span in plan.spans]}
    write_archive(plan_file(goal, round_number), [], facts)


def read_plan(goal: str, round_number: int) -> Plan:
    facts = Archive(plan_file(goal, round_number)).facts
    return Plan(facts["finished"], [Span.parse(name) for name in facts["spans"]])


def sound_plans(goal: str) -> Iterator[Plan]:
    """From the first round up to one that is missing or damaged."""
    with suppress(Damaged):
        for round_number in count():
            yield read_plan(goal, round_number)


def drop_unsound_plans(goal: str) -> None:
    sound = {plan_file(goal, number) for number, _ in enumerate(sound_plans(goal))}
    for path in set(plan_file(goal, 0).parent.glob("*.npz")) - sound:
        path.unlink()
