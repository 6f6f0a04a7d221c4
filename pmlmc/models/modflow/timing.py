"""A simulation's time steps, the longer ones of the stand-in, and the saving of results at them."""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from pmlmc.models.modflow.results import STEM, TimeStep, result_files
from pmlmc.models.modflow.study import ModflowFacts, Period
from pmlmc.study.requests import Goal
from pmlmc.study.times import ALL_TIMES, TimeRange
from pmlmc.study.values import one_or_list

_ROUNDING = 1e-9  # of a time


class Interval(NamedTuple):
    """An interval is one step of the stand-in: MODFLOW's steps from time `start` up to `last`."""

    start: float
    last: TimeStep
    is_steady: bool


def time_steps(periods: Sequence[Period]) -> list[TimeStep]:
    """Return all of a simulation's planned time steps, in order."""
    starts = period_starts(periods)
    return [step for n, period in enumerate(periods) for step in _steps_of(period, n, starts[n])]


def step_at(periods: Sequence[Period], time: float | None) -> TimeStep:
    """Return the time step that holds a time, or the last one for None or a time beyond it.

    A time within a period of adaptive steps is a planned step of its own.

    >>> step_at([Period(length=10, steps=4, multiplier=1, is_steady=False)], 3)
    TimeStep(period=1, number=2, end=5.0)
    """
    starts = period_starts(periods)
    if time is None or time > starts[-1]:
        return list(_steps_of(periods[-1], len(periods) - 1, starts[-2]))[-1]
    holding = max(bisect_left(starts, time) - 1, 0)
    near = range(max(holding - 1, 0), holding + 1)
    steps = [step for index in near for step in _steps_of(periods[index], index, starts[index])]
    # A time may have been rounded, but not by much of a step.
    shortest = np.diff([starts[near[0]], *(step.end for step in steps)]).min()
    slack = np.clip(1e-3 * shortest, 1e-13 * time, 1e-9 * time)
    step = next(each for each in steps if time <= each.end + slack)
    is_between = not step.number and starts[step.period - 1] < time < step.end - slack
    return step._replace(end=time) if is_between else step


@lru_cache(maxsize=8)
def period_ends(periods: tuple[Period, ...]) -> tuple[TimeStep, ...]:
    """Return the last time step of each stress period."""
    starts = period_starts(periods)
    return tuple(list(_steps_of(each, n, starts[n]))[-1] for n, each in enumerate(periods))


def steps_at(facts: ModflowFacts, goal: Goal) -> tuple[TimeStep, ...]:
    """Return the time steps that a goal's `time` stands for, in order.

    A mean over a range leaves out the period that ends where the range starts.
    """
    time = goal.time
    is_mean = goal.over_time == "mean"
    time_of = facts.calendar.time_of
    ends = period_ends(facts.periods)
    if time is None:
        return ends[-1:]
    if time == ALL_TIMES:
        return ends
    if isinstance(time, TimeRange):
        start = facts.calendar.time_from(time.start or 0.0)
        start *= 1 + _ROUNDING if is_mean else 1 - _ROUNDING
        stop = np.inf if time.to is None else time_of(time.to) * (1 + _ROUNDING)
        return tuple(step for step in ends if start <= step.end <= stop)
    return tuple(sorted({step_at(facts.periods, time_of(each)) for each in one_or_list(time)}))


def period_starts(periods: Sequence[Period]) -> list[float]:
    """Return the time at which each stress period starts, and then the end of the last."""
    return list(accumulate((period.length for period in periods), initial=0.0))


def _steps_of(period: Period, index: int, start: float) -> Iterator[TimeStep]:
    """Yield the planned steps of the period with this index, from 0."""
    powers = np.arange(period.steps)
    if period.multiplier > 1:
        powers -= period.steps - 1  # so that none overflows
    shares = np.cumsum(period.multiplier**powers)
    ends = start + period.length * (shares / shares[-1])
    for number, end in enumerate(ends.tolist(), 1):
        yield TimeStep(index + 1, 0 if period.is_adaptive else number, end)


def intervals(
    periods: Sequence[Period], asked: Collection[TimeStep], longest: float
) -> list[Interval]:
    """Return the stand-in's steps towards the results at the `asked` steps, in order.

    They are MODFLOW's own just before a result, and grow longer the further back they lie, since
    an aquifer forgets details. It forgets everything before a steady step. A step's length is at
    most `longest` times the time from its end until the next result.
    """
    asked = set(asked)
    steps = sorted({*time_steps(periods), *asked})
    found: list[Interval] = []
    target: float | None = None  # the time of the next result that this step can influence
    for step, start in zip(steps[::-1], [each.end for each in steps[-2::-1]] + [0.0], strict=True):
        is_steady = periods[step.period - 1].is_steady
        if step in asked:
            target = step.end
        if target is None:
            continue
        end = step.end if is_steady or step in asked else found[-1].last.end
        if end > step.end and end - start <= longest * (target - end):
            found[-1] = found[-1]._replace(start=start)
        else:
            found.append(Interval(start, step, is_steady))
        if is_steady:
            target = None
    return found[::-1]


def output_control(
    periods: Sequence[Period], steps: Sequence[TimeStep], all_heads: bool = False, stem: str = STEM
) -> bytes:
    """Return an OC file that saves the heads and flows at these steps, which are in order.

    With adaptive time steps, whose number is not known, a time within a period takes all its steps.
    """
    head_file, budget_file = result_files(stem)
    lines = ["BEGIN OPTIONS", f"HEAD FILEOUT {head_file}", f"BUDGET FILEOUT {budget_file}"]
    lines.append("END OPTIONS")
    ends = period_ends(tuple(periods))
    by_period = {period: list(own) for period, own in groupby(steps, lambda step: step.period)}
    for index, period in enumerate(periods, 1):
        own = by_period.get(index, [])
        saved = [f"STEPS {step.number}" for step in own]
        if saved and period.is_adaptive:
            saved = ["LAST" if own == [ends[index - 1]] else "ALL"]
        of_heads = ["ALL"] if all_heads else saved
        lines.append(f"BEGIN PERIOD {index}")
        lines += [f"SAVE HEAD {each}" for each in of_heads]
        lines += [f"SAVE BUDGET {each}" for each in saved]
        lines.append("END PERIOD")
    return "\n".join([*lines, ""]).encode()
