"""What a study's goals ask a sample to record, and the words for that."""

from pmlmc.models.modflow.dates import Calendar
from pmlmc.models.modflow.readings import CHANGE, DRAWDOWN, PLAIN, Reading
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.study import ModflowFacts
from pmlmc.models.modflow.timing import steps_at
from pmlmc.study.requests import Goal, describe_place, outflow_name
from pmlmc.study.values import one_or_list

_OF_HEADS = {"drawdown": "pressure", "drawdown_at": "pressure_at"}
_OVER = {"min": "lowest", "max": "highest", "mean": "time-averaged"}


def readings_of(facts: ModflowFacts, goal: Goal) -> list[Reading]:
    """Return a goal's reading, or for a hydrograph one at each time.

    That leaves out the times before a scenario begins, at which a difference is exactly 0.
    """
    kind, where = goal.subject
    signs = CHANGE if goal.change else DRAWDOWN if kind in _OF_HEADS else PLAIN
    steps = steps_at(facts, goal)
    if kind in ("outflow", "output"):
        reading = Reading(steps, kind, tuple(sorted(name.lower() for name in one_or_list(where))))
    else:
        event = goal.measure if goal.is_map and goal.statistic != "mean" else ()
        reading = Reading(
            steps, _OF_HEADS.get(kind, kind), tuple(where or ()), goal.layer or 1, event
        )
    reading = reading._replace(signs=signs, over=goal.over_time or "")
    if not goal.is_hydrograph:
        return [reading]
    first = 0
    if goal.scenario and reading.is_difference:
        first = facts.scenarios[goal.scenario].unchanged_periods
    return [reading._replace(steps=(step,)) for step in steps if step.period > first]


def subject_of(facts: ModflowFacts, reading: Reading) -> str:
    """Return the name of what is read, with its layer where that matters."""
    text = "drawdown" if reading.signs == DRAWDOWN else "pressure"
    if reading.kind == "outflow":
        text = outflow_name(" and ".join(reading.where))
    elif reading.kind == "output":
        text = f"output {reading.where[0]}"
    elif reading.kind == "pressure_over":
        text += f" averaged over {' to '.join(map(describe_place, reading.where))}"
    elif reading.where:
        text += f" at {describe_place(reading.where)}"
    return f"{text} in layer {reading.layer}" if reading.layer and facts.layers > 1 else text


def label_of(facts: ModflowFacts, reading: Reading, scenario: str) -> str:
    """Return the name of a reading, with its times and its scenario where those matter."""
    words = [_OVER.get(reading.over), "change in" if reading.signs == CHANGE else ""]
    words.append(subject_of(facts, reading))
    if scenario:
        words.append(f"due to {scenario}" if reading.is_difference else f"with {scenario}")
    if not facts.is_timeless:
        words.append(_when(facts.calendar, reading.steps))
    return " ".join(filter(None, words))


def _when(calendar: Calendar, steps: tuple[TimeStep, ...]) -> str:
    first, last = (calendar.described(steps[n].end) for n in (0, -1))
    return f"at {len(steps):,} times from {first} to {last}" if steps[1:] else f"at time {last}"
