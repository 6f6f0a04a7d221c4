"""A simulation's time steps, the longer ones of the stand-in, and the saving of results at them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pmlmc.models.modflow.results import BUDGET_FILE, HEAD_FILE, TimeStep
from pmlmc.study.modflow import Period

_LONGEST_SHARE = 0.25  # of the time until the next result, for a step of the stand-in


class Interval(NamedTuple):
    """An interval is one step of the stand-in: MODFLOW's steps from time `start` up to `last`."""

    start: float
    last: TimeStep
    is_steady: bool


def time_steps(periods: Sequence[Period]) -> list[TimeStep]:
    """Return all of a simulation's time steps, in order."""
    steps, start = [], 0.0
    for index, period in enumerate(periods):
        powers = np.arange(period.steps) - (period.steps - 1) * (period.multiplier > 1)
        shares = np.cumsum(period.multiplier**powers)
        ends = start + period.length * shares / shares[-1]
        steps += [TimeStep(index + 1, number, end) for number, end in enumerate(ends.tolist(), 1)]
        start += period.length
    return steps


def step_at(periods: Sequence[Period], time: float | None) -> TimeStep:
    """Return the time step that holds a time, or the last one for None or a time beyond it.

    >>> step_at([Period(length=10, steps=4, multiplier=1, is_steady=False)], 3)
    TimeStep(period=1, number=2, end=5.0)
    """
    steps = time_steps(periods)
    reaching = (step for step in steps if time is not None and step.end >= time * (1 - 1e-9))
    return next(reaching, steps[-1])


def intervals(periods: Sequence[Period], asked: Sequence[TimeStep]) -> list[Interval]:
    """Return the stand-in's steps towards the results at the `asked` steps, in order.

    They are MODFLOW's own just before a result, and grow longer the further back they lie, since
    an aquifer forgets details. It forgets everything before a steady step.
    """
    steps, found = time_steps(periods), list[Interval]()
    target: float | None = None  # the time of the next result that this step can influence
    for step, start in zip(steps[::-1], [each.end for each in steps[-2::-1]] + [0.0], strict=True):
        is_steady = periods[step.period - 1].is_steady
        if step in asked:
            target = step.end
        if target is None:
            continue
        end = step.end if is_steady or step in asked else found[-1].last.end
        if end > step.end and end - start <= _LONGEST_SHARE * (target - end):
            found[-1] = found[-1]._replace(start=start)
        else:
            found.append(Interval(start, step, is_steady))
        target = None if is_steady else target
    return found[::-1]


def output_control(
    periods: Sequence[Period], steps: Iterable[TimeStep], all_heads: bool = False
) -> bytes:
    """Return an OC file that saves the heads and flows at these steps.

    With adaptive time steps, whose number is not known, it saves every step of their periods.
    """
    lines = ["BEGIN OPTIONS", f"HEAD FILEOUT {HEAD_FILE}", f"BUDGET FILEOUT {BUDGET_FILE}"]
    lines.append("END OPTIONS")
    steps = list(steps)
    for index, period in enumerate(periods, 1):
        saved = [f"STEPS {step.number}" for step in steps if step.period == index]
        saved = ["ALL"] if saved and period.is_adaptive else saved
        lines.append(f"BEGIN PERIOD {index}")
        lines += [f"SAVE HEAD {each}" for each in (["ALL"] if all_heads else saved)]
        lines += [*(f"SAVE BUDGET {each}" for each in saved), "END PERIOD"]
    return "\n".join([*lines, ""]).encode()
