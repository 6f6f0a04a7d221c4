"""A run's progress: redrawn in place on a terminal, and as a few plain lines elsewhere."""

import time
from contextlib import suppress
from typing import TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from pmlmc.cache.plans import planned_goals
from pmlmc.cli.durations import duration
from pmlmc.estimators.digits import told_apart
from pmlmc.jobs.run import Run

_FIRST_REMINDER = 30.0  # seconds; the gaps between a long stage's plain lines then double
_LONGEST_GAP = 1800.0
_MOST_GOALS = 20  # that are shown at once


class Progress:
    """Reads how far a run is from its files: the jobs' stage, the chunks and the plans.

    Snakemake's own events would not do, since they count jobs, and know of no later round.
    """

    def __init__(self, run: Run, screen: TextIO) -> None:
        self._run = run
        self._screen = screen
        self._began = time.monotonic()
        self._stage = "starting"
        self._stages_seen = {"Starting"}
        self._reminder = _FIRST_REMINDER
        self._samples = 0
        self._seconds_done = 0.0
        self._done_at = 0.0
        self._goals: dict[str, tuple[str, float]] = {}
        studies = [each for keys in run.all_keys.values() for each in keys.combinations or [keys]]
        for keys in studies:
            names = {}
            for name, goal in keys.settings.estimates.items():
                names[keys.goal(goal)] = name
                for side in keys.problem.side_goals(goal):
                    names[keys.goal(side)] = f"{name}: where paths end"
            prefix = f"{keys.study.name}: " if len(studies) > 1 else ""
            for key, goals in planned_goals(keys).items():
                self._goals[key] = prefix + names.get(key, "complexity"), goals[-1].tolerance or 0
        console = Console(file=screen, highlight=False, markup=False, emoji=False)
        self._live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        if screen.isatty() and console.is_interactive:
            self._live.start()

    def show(self) -> None:
        """Redraw the terminal. Elsewhere, print a line for a new stage, and rarely within one."""
        seconds = time.monotonic() - self._began
        share, figures = self._measure(seconds)
        stage = self._stage.capitalize()
        plans = dict(self._run.plans)
        if len(plans) > _MOST_GOALS:
            plans = {key: plan for key, plan in plans.items() if not (plan and plan.finished)}
        goals = list(map(self._state, list(plans)[:_MOST_GOALS]))
        if self._live.is_started:
            head = Table.grid(padding=(0, 2))
            head.add_row(Text(f"{stage:10}", "bold"), ProgressBar(1, share, width=20), figures)
            rows = Table.grid(padding=(0, 2))
            for name, error in goals:
                rows.add_row(f"  {name}", error)
            self._live.update(Group(head, rows), refresh=True)
        elif stage not in self._stages_seen:
            self._stages_seen.add(stage)
            print(f"{stage}: {figures}", file=self._screen)
        elif seconds > self._reminder:
            self._reminder += min(self._reminder, _LONGEST_GAP)
            errors = "".join(f"; {name}: {error}" for name, error in goals)
            print(f"{stage}: {figures}{errors}", file=self._screen)

    def close(self) -> None:
        """Take the progress off the terminal, if it is on one."""
        with suppress(OSError):
            self._live.stop()

    def _measure(self, seconds: float) -> tuple[float, str]:
        """Update the stage, and return the share of sampling that is done and its figures."""
        run = self._run
        solved = [path for path in list(run.ordered) if path.exists()]
        for path in solved:
            chunk = run.ordered.pop(path)
            self._done_at = seconds
            self._samples += chunk.span.samples
            self._seconds_done += chunk.seconds
        left = sum(chunk.seconds for chunk in list(run.ordered.values()))
        left += sum(max(plan.later_seconds, 0) for plan in list(run.plans.values()) if plan)
        with suppress(OSError):
            stage = (run.folder / "stage").read_text()
            if stage and not (stage == "meshes" and self._samples):  # a late mesh is no step back
                self._stage = stage
        if self._stage == "planning" or (self._samples and run.ordered):
            self._stage = "samples"
        parts = [f"{self._samples:,} samples"] if self._samples else []
        parts.append(f"{duration(seconds)} so far")
        if not self._seconds_done:
            return 0.0, ", ".join(parts)
        share = self._seconds_done / (self._seconds_done + left)
        seconds_left = self._done_at / share - seconds
        if self._stage == "samples" and seconds_left >= 1:
            parts.append(f"about {duration(seconds_left)} left")
        return share, ", ".join(parts)

    def _state(self, key: str) -> tuple[str, Text]:
        """Return a goal's name, and its error beside its tolerance: in green if it ended within."""
        plan = self._run.plans[key]
        name, tolerance = self._goals[key]
        if not tolerance:
            return name, Text("total effects")
        if not plan or plan.level is None:
            return name, Text(f"tolerance {tolerance:.3g}")
        verdict = "done" if plan.finished else f"on level {plan.level}"
        if plan.error is None:
            return name, Text(f"error unknown, tolerance {tolerance:.3g}, {verdict}")
        error, asked = told_apart(plan.error, tolerance)
        colour = "green" if plan.finished and plan.error <= tolerance else ""
        return name, Text(f"error {error}, tolerance {asked}, {verdict}", colour)
