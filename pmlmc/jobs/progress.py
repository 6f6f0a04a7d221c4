"""How far a run is, from Snakemake's running jobs and their news."""

import time
from pathlib import Path
from typing import NamedTuple

from pmlmc.cache.plans import planned_goals
from pmlmc.jobs import news
from pmlmc.jobs.engine import Engine
from pmlmc.jobs.wiring import Wiring

_STAGES = {
    "eigenpairs": ("solve_eigenpairs",),
    "meshes": ("build_mesh", "refine_mesh"),
    "samples": ("sample_chunk", "plan_round"),
    "estimates": ("aggregate_estimate",),
    "tables": ("write_tables",),
    "figures": ("draw_figures",),
    "report": ("write_report",),
}


class Goal(NamedTuple):
    """A run to a tolerance. Until its first round ends, it has no error or level."""

    name: str
    tolerance: float
    error: float | None = None
    level: int | None = None
    ended: bool = False


class Status(NamedTuple):
    stage: str
    seconds: float
    samples: int  # solved in this run
    share: float | None  # of the work of sampling, as far as it can be foreseen
    seconds_left: float | None  # likewise
    goals: list[Goal]
    warnings: list[str]


class Progress:
    def __init__(self, wiring: Wiring, engine: Engine) -> None:
        self._wiring, self._engine, self._stage = wiring, engine, "starting"
        self._batches = wiring.orders.batches
        self._began = self._asked = time.monotonic()
        self._sampling = 0.0  # the wall time spent on it
        self._pace = 0.0, 0.0  # the work done by the cost model, and that wall time by then
        self._goals: dict[str, Goal] = {}
        for keys in wiring.studies:
            settings = keys.study.settings
            names = {keys.goal(each): name for name, each in settings.estimates.items()}
            prefix = f"{keys.study.name}: " if len(wiring.studies) > 1 else ""
            for key, runs in planned_goals(keys).items():
                self._goals[key] = Goal(
                    prefix + names.get(key, "complexity"), runs[-1].tolerance or 0
                )

    def status(self) -> Status:
        running, now = set(self._engine.running()), time.monotonic()
        stages = [stage for stage, rules in _STAGES.items() if running.intersection(rules)]
        if self._sampling:  # a mesh that is made late is no step back
            stages = [stage for stage in stages if stage not in ("eigenpairs", "meshes")]
        self._stage = stages[0] if stages else self._stage
        self._sampling += (now - self._asked) * ("samples" in stages)
        self._asked = now

        jobs, rounds = news.read("samples"), news.read("goals")
        batches = dict(self._batches)
        queued = batches.keys() - map(Path, jobs)
        done = sum(job["done"] for job in jobs.values())
        left = sum(job["left"] for job in jobs.values())
        left += sum(chunk.seconds for marker in queued for chunk in batches[marker])
        left += sum(facts.pop("later") for facts in rounds.values())
        if done > self._pace[0]:
            self._pace = done, self._sampling
        seconds_left = None
        if done and self._stage == "samples":
            foreseen = self._pace[1] * (done + left) / done
            seconds_left = max(foreseen - self._sampling, 0)
        return Status(
            self._stage,
            now - self._began,
            sum(job["samples"] for job in jobs.values()),
            min(done / (done + left), 1) if done else None,
            seconds_left,
            [self._goals[key]._replace(**rounds.get(key, {})) for key in list(self._wiring.goals)],
            news.texts("warnings"),
        )
