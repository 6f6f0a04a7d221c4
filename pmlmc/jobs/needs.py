"""Which plans and chunks a job needs, as far as the plans so far can tell."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from pmlmc.cache.catalogue import Chunk, fixed_chunks
from pmlmc.cache.keys import Keys, plan_file
from pmlmc.cache.plans import planned_goals, read_plan, sound_plans
from pmlmc.jobs.run import Run
from pmlmc.problem.spans import given_spans
from pmlmc.sampling.series import Span
from pmlmc.storage.files import Damaged
from pmlmc.storage.lineage import has_changed_sources

_RUN_ON_SECONDS = 0.05  # of samples, about what one more round of planning costs


class Needs:
    """This gathers a job's plans and chunks."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.plans: list[Path] = []
        self.chunks: list[Chunk] = []
        self.unplanned: dict[str, int] = {}  # the round that it must wait for, by its goal's key

    def chunk_files(self) -> list[Path]:
        """Return the chunks' files, and note the missing ones for the run's progress."""
        for chunk in self.chunks:
            if not chunk.path.exists():
                self._run.ordered[chunk.path] = chunk
        return [chunk.path for chunk in self.chunks]

    def add_spans(self, keys: Keys, spans: Iterable[Span], run_on: float = 0) -> None:
        """Add the chunks that hold these spans or will, with no sample in two of them."""
        catalogues = self._run.catalogues
        if keys.samples not in catalogues:
            fixed_chunks(keys, catalogues)  # all at once, so a long span serves the short ones
        self.chunks += catalogues[keys.samples].order(keys, spans, run_on)

    def add_estimate(self, keys: Keys, name: str) -> None:
        """Add the samples of an estimate and of its side goals."""
        estimate = keys.settings.estimates[name]
        for goal in estimate, *keys.problem.side_goals(estimate):
            if goal.has_rounds:
                self.add_goal(keys.of(goal), keys.goal(goal))
            else:
                self.add_spans(keys.of(goal), given_spans(keys.problem.request(goal)))

    def add_tables(self, keys: Keys) -> None:
        """Add the samples that only the tables read."""
        self.add_spans(keys, keys.problem.table_spans())
        for part in keys.settings.complexity_parts():
            self.add_goal(keys.of(part), keys.goal(part))

    def add_samples(self, keys: Keys, level: int | None) -> None:
        """Add all of a study's samples, or those of one level.

        One level's leave out finished plans. They read every level, so to force that level's
        chunks would force them all.
        """
        self.chunks += fixed_chunks(keys, self._run.catalogues)
        for goal, (first, *_) in planned_goals(keys).items():
            finished = [plan for plan in sound_plans(goal) if plan.finished] if level else []
            for plan in finished:
                for own, spans in plan.orders(keys.of(first)):
                    self.add_spans(own, spans)
            if not finished:
                self.add_goal(keys.of(first), goal)
        if level:
            self.chunks = [chunk for chunk in self.chunks if chunk.level == level]

    def add_round(self, keys: Keys, goal: str, number: int) -> None:
        """Add the plan of a goal's round, and the chunks that it orders."""
        self.plans.append(plan_file(goal, number))
        with suppress(Damaged):  # it is yet to be made, or the next round's job will remove it
            plan = read_plan(goal, number)
            # A black box's stated cost may be far too low.
            slowdown = plan.slowdown if keys.problem.model.is_black_box else 1
            for own, spans in plan.orders(keys):
                self.add_spans(own, spans, _RUN_ON_SECONDS / slowdown)

    def add_goal(self, keys: Keys, goal: str) -> None:
        """Add a goal's last plan and its chunks, or the next round if there is no such plan.

        A plan whose chunks have been solved again is not the last, since they may now ask for more.
        """
        for number in count():
            path = plan_file(goal, number)
            if not path.exists():
                self._run.plans.setdefault(goal, None)
                self.plans.append(path)
                self.unplanned[goal] = number
                return
            try:
                plan = read_plan(goal, number)
            except Damaged:
                continue  # the next round's job finds that out, and removes it
            if goal in self._run.plans:
                self._run.plans[goal] = plan
            if plan.finished and not has_changed_sources(path):
                self.add_round(keys, goal, number)
                return
