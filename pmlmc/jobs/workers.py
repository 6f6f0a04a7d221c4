"""A job's own processes. They are forked, so they start at once with all that it has loaded."""

import multiprocessing
import os
import resource
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextvars import ContextVar
from typing import Any, Generic, Self, TypeVar

from pmlmc.errors import PmlmcError

CORES = ContextVar("cores", default=1)  # that Snakemake gave to this job

Task = TypeVar("Task")

_work: Callable[[Any], None]  # in a worker


class Workers(Generic[Task]):
    """They do `work` on each task. Only tasks are pickled, and what `work` keeps stays warm."""

    def __init__(self, work: Callable[[Task], None], count: int) -> None:
        self._work, self._count, self._pool = work, count, None
        if count > 1:
            self._pool = ProcessPoolExecutor(
                count, multiprocessing.get_context("fork"), _begin, (work,)
            )

    def do(self, tasks: Sequence[Task]) -> Iterator[Task]:
        """Begins them in order, and yields each as it ends."""
        if not self._pool:
            for task in tasks:
                self._work(task)
                yield task
            return
        waiting, running = deque(tasks), dict[Future[None], Task]()
        try:
            while waiting or running:
                while waiting and len(running) < self._count:  # so none begins after a failure
                    running[self._pool.submit(_do, waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    yield running.pop(future)
        except BrokenProcessPool:
            raise PmlmcError(
                "a worker was killed, as when memory runs out; try fewer --cores"
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """After a failure, the tasks under way are still finished, and so are kept."""
        if self._pool:
            self._pool.shutdown()


def share_out(groups: list[list[Callable[[], Any]]]) -> None:
    """Make all the calls on the job's cores, each group's in order."""

    def work(index: int) -> None:
        for call in groups[index]:
            call()

    with Workers(work, min(CORES.get(), len(groups))) as workers:
        list(workers.do(range(len(groups))))


def peak_kilobytes() -> int:
    """Of the largest worker that has ended, on Linux."""
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss


def _begin(work: Callable[[Any], None]) -> None:
    global _work
    _work = work
    threading.Thread(target=_end_with_the_job, daemon=True).start()


def _do(task: Any) -> None:
    _work(task)


def _end_with_the_job() -> None:
    job = multiprocessing.parent_process()
    assert job
    job.join()
    os._exit(1)
