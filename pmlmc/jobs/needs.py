"""Which plans and chunks a job needs, as far as the plans so far can tell."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pmlmc.cache.catalogue import Chunk
from pmlmc.cache.keys import Keys, plan_file
from pmlmc.cache.plans import read_plan
from pmlmc.jobs.run import Run
from pmlmc.problem.spans import given_spans
from pmlmc.sampling.series import Span
from pmlmc.storage.files import Damaged
from pmlmc.storage.lineage import has_changed_sources


class Round(NamedTuple):
    """This is one round of a run to a tolerance."""

    goal: str
    number: int


@dataclass
class Needs:
    """This gathers a job's plans and chunks. `unplanned` has the rounds that it must wait for."""

    run: Run
    plans: list[Path] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)
    unplanned: list[Round] = field(default_factory=list)

    def add_spans(self, keys: Keys, spans: Iterable[Span], run_on: bool = False) -> None:
        self.chunks += self.run.chunks(keys, spans, run_on)

    def add_estimate(self, keys: Keys, name: str) -> None:
        """Add the samples of an estimate and of its side goals."""
        estimate = keys.study.settings.estimates[name]
        for goal in estimate, *keys.problem.side_goals(estimate):
            if goal.tolerance:
                self.add_goal(keys.of(goal), keys.goal(goal))
            else:
                self.add_spans(keys.of(goal), given_spans(keys.problem.request(goal)))

    def add_tables(self, keys: Keys) -> None:
        """Add the samples that only the tables read."""
        self.add_spans(keys, keys.problem.table_spans())
        for sweep in keys.study.settings.sweeps():
            self.add_goal(keys.of(sweep), keys.goal(sweep))

    def add_round(self, keys: Keys, done: Round) -> None:
        """Add a round's plan and the chunks that it orders."""
        self.plans.append(plan_file(*done))
        try:
            self.add_spans(keys, read_plan(*done).spans, run_on=True)
        except Damaged:
            return  # it is yet to be made, or the next round's job will remove it

    def add_goal(self, keys: Keys, goal: str) -> None:
        """Add a goal's last plan and its chunks, or the next round if there is no such plan.

        A plan whose chunks have been solved again is not the last, since they may now ask for more.
        """
        for number in count():
            path = plan_file(goal, number)
            if not path.exists():
                self.run.plans.setdefault(goal, None)
                self.plans.append(path)
                self.unplanned.append(Round(goal, number))
                return
            try:
                plan = read_plan(goal, number)
            except Damaged:
                continue  # the next round's job finds that out, and removes it
            if goal in self.run.plans:
                self.run.plans[goal] = plan
            if plan.finished and not has_changed_sources(path):
                self.add_round(keys, Round(goal, number))
                return
