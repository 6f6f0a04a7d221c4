"""A run's progress: redrawn in place on a terminal, and as a few plain lines elsewhere."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from pmlmc.cache.files import cannot_write
from pmlmc.cli.wording import duration
from pmlmc.jobs.progress import Goal, Progress, Status

_REFRESH_SECONDS = 0.25
_FIRST_REMINDER = 30  # seconds; the gaps between a long stage's plain lines then double
_LONGEST_GAP = 1800


@contextmanager
def display(progress: Progress, log: Path) -> Iterator[None]:
    """Meanwhile, all that this process and its children print goes to the log."""
    with ExitStack() as stack:
        screen = stack.enter_context(_diverted(log))
        console = Console(file=screen, highlight=False, markup=False, emoji=False)
        view = _Panel(console) if screen.isatty() and console.is_interactive else _Lines(screen)
        stack.callback(view.close)
        ended, warned = threading.Event(), set[str]()

        def show() -> None:
            status = progress.status()
            with suppress(OSError):  # a closed pipe or terminal must not stop the run
                for text in sorted(set(status.warnings) - warned):
                    view.say(f"Warning: {text}")
                view.show(status)
            warned.update(status.warnings)

        def watch() -> None:
            spent = 0.0
            while not ended.wait(max(_REFRESH_SECONDS, 20 * spent)):  # a cluster has much news
                began = time.thread_time()
                show()
                spent = time.thread_time() - began
            show()

        (watcher := threading.Thread(target=watch, daemon=True)).start()
        stack.callback(watcher.join)
        stack.callback(ended.set)
        yield


@contextmanager
def _diverted(log: Path) -> Iterator[TextIO]:
    """Yields what standard error was."""
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        log.unlink(missing_ok=True)
        file = log.open("a")
    except OSError as error:
        raise cannot_write(log, error) from None
    with file, os.fdopen(os.dup(1), "w") as out, os.fdopen(os.dup(2), "w", buffering=1) as err:
        _point(file, file)
        try:
            yield err
        finally:
            _point(out, err)


def _point(out: TextIO, err: TextIO) -> None:
    for number, stream, target in (1, sys.stdout, out), (2, sys.stderr, err):
        with suppress(OSError):
            stream.flush()
        os.dup2(target.fileno(), number)


class _Panel:
    def __init__(self, console: Console) -> None:
        self._live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._live.start()

    def say(self, text: str) -> None:
        self._live.console.print(text)

    def show(self, status: Status) -> None:
        head = Table.grid(padding=(0, 2))
        bar = ProgressBar(1, status.share or 0, width=20)
        head.add_row(Text(f"{status.stage.capitalize():10}", "bold"), bar, _figures(status))
        goals = Table.grid(padding=(0, 2))
        for goal in status.goals:
            goals.add_row(Text(f"  {goal.name}"), Text(_error(goal), "green" * _is_met(goal)))
        self._live.update(Group(head, goals), refresh=True)

    def close(self) -> None:
        self._live.stop()


class _Lines:
    """One when a stage is first reached, and ever rarer ones while it lasts."""

    def __init__(self, screen: TextIO) -> None:
        self._screen, self._seen, self._reminder = screen, {"starting"}, float(_FIRST_REMINDER)

    def say(self, text: str) -> None:
        print(text, file=self._screen)

    def show(self, status: Status) -> None:
        if status.stage not in self._seen:
            self._seen.add(status.stage)
            self.say(f"{status.stage.capitalize()}: {_figures(status)}")
        elif status.seconds > self._reminder:
            self._reminder += min(self._reminder, _LONGEST_GAP)
            goals = (f"; {goal.name}: {_error(goal)}" for goal in status.goals)
            self.say(f"{status.stage.capitalize()}: {_figures(status)}{''.join(goals)}")

    def close(self) -> None:
        pass


def _figures(status: Status) -> str:
    parts = [f"{status.samples:,} samples"] if status.samples else []
    parts.append(f"{duration(status.seconds)} so far")
    if status.seconds_left and status.seconds_left >= 1:
        parts.append(f"about {duration(status.seconds_left)} left")
    return ", ".join(parts)


def _error(goal: Goal) -> str:
    if goal.level is None:
        return f"tolerance {goal.tolerance:.3g}"
    error = "unknown" if goal.error is None else f"{goal.error:.3g}"
    verdict = ("met" if _is_met(goal) else "not met") if goal.ended else f"on level {goal.level}"
    return f"error {error}, tolerance {goal.tolerance:.3g}, {verdict}"


def _is_met(goal: Goal) -> bool:
    return goal.ended and goal.error is not None and goal.error <= goal.tolerance
