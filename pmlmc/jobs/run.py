"""A run as the Snakefile sees it. Nothing on disk changes until Snakemake is to run jobs."""

import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any, ClassVar

from snakemake.exceptions import WorkflowError

from pmlmc.cache.keys import CACHE
from pmlmc.cache.lock import claimed_folder
from pmlmc.cache.plans import drop_unsound_plans, planned_goals
from pmlmc.cache.stored import keys_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs import closing, news
from pmlmc.jobs.engine import Engine
from pmlmc.jobs.frozen import freeze, frozen_studies
from pmlmc.jobs.kernels import modules_for
from pmlmc.jobs.listing import listed_studies
from pmlmc.jobs.products import Products
from pmlmc.jobs.progress import Progress
from pmlmc.jobs.resources import Resources
from pmlmc.jobs.warm import SERVER
from pmlmc.jobs.wiring import Wiring

LOG = CACHE / "logs" / "run.log"


class Run:
    # `pmlmc run` sets this, to show progress and send Snakemake's output to the log.
    display: ClassVar[Callable[[Progress, Path], AbstractContextManager[None]] | None] = None

    @classmethod
    def of(cls, workflow: Any, checkpoints: Any, listed: Any, bundle: Path) -> "Run":
        """A host's workflow reads the Snakefile once for each `use rule`, but has one run."""
        try:
            workflow.pmlmc = getattr(workflow, "pmlmc", None) or cls(workflow, listed, bundle)
        except PmlmcError as error:
            sys.exit(f"Error: {error}")
        workflow.pmlmc.engine.namespaces.append(checkpoints)
        return workflow.pmlmc

    def __init__(self, workflow: Any, listed: Any, bundle: Path) -> None:
        self.engine = engine = Engine(workflow)
        studies = listed_studies(listed, bundle) if engine.is_main_process else frozen_studies()
        self._studies = [keys_of(study) for study in studies]
        self._is_stopped = False
        self.wiring = Wiring(self._studies, engine)
        self.resources = Resources(self.wiring, engine)
        if engine.is_main_process:
            for notice in (notice for study in studies for notice in study.notices):
                print(f"Notice: {notice}", file=sys.stderr)
            engine.around("execute", self._executing)
            engine.around("_build_dag", self._building_the_graph)
            engine.around("delete_output", self._deleting)

    @contextmanager
    def _executing(self, executor_plugin: Any, **_: Any) -> Iterator[None]:
        self.engine.settle(executor_plugin)
        with self._running() if self.engine.is_real else nullcontext():
            yield

    @contextmanager
    def _running(self) -> Iterator[None]:
        display, losses = Run.display, list[PmlmcError]()
        try:
            with ExitStack() as stack:
                losses = stack.enter_context(claimed_folder())
                stack.callback(SERVER.stop)
                self._begin()
                self.engine.around("_onstart", self._stopping_promptly)
                if display:
                    stack.enter_context(display(Progress(self.wiring, self.engine), LOG))
                yield
        except PmlmcError as error:
            sys.exit(f"Error: {error}")
        except WorkflowError as error:
            if not self.engine.is_from_jobs(error):
                raise
            if losses or self._is_stopped:
                cause = f"Error: {losses[0]}" if losses else "Stopped."
            else:
                cause = closing.failures(LOG if display else None)
            advice = "Finished work is kept. The same command goes on from here."
            print(*filter(None, [cause, advice]), sep="\n", file=sys.stderr)
            if self.engine.is_module:
                raise
            sys.exit(1)
        if not self.engine.is_module:
            shutil.rmtree(news.SCRATCH, ignore_errors=True)
            closing.print_answers(self._studies)

    def _begin(self) -> None:
        shutil.rmtree(news.SCRATCH, ignore_errors=True)
        freeze([keys.study for keys in self._studies])
        for goal in (goal for keys in self._studies for goal in planned_goals(keys)):
            drop_unsound_plans(goal)

    @contextmanager
    def _stopping_promptly(self) -> Iterator[None]:
        """On a signal Snakemake waits for its local jobs, and one may have hours to go."""

        def stop(theirs: Callable[..., Any], *arguments: Any) -> None:
            self._is_stopped = True
            SERVER.interrupt()
            theirs(*arguments)

        for number in signal.SIGINT, signal.SIGTERM:
            if callable(theirs := signal.getsignal(number)) and current_thread() is main_thread():
                signal.signal(number, partial(stop, theirs))
        yield

    @contextmanager
    def _building_the_graph(self) -> Iterator[None]:
        stale = {(own := Products(keys)).folder: own.stale() for keys in self._studies}
        self.wiring.stale = set().union(*stale.values())
        self.engine.prepare_graph(() if self.engine.is_touching else self.wiring.stale)
        yield
        if not self.engine.is_real:
            return
        due, asked = self.engine.due(), self.engine.outputs()
        for folder, paths in stale.items():
            # They all go together, so that a folder never mixes two versions of its study.
            writes = any(path.is_relative_to(folder) for path in due)
            if writes or any(path.is_relative_to(folder / "estimates") for path in asked):
                self.engine.remove(paths)
        SERVER.preload(modules_for(self._studies, set(due.values()), self.engine.is_local))

    @contextmanager
    def _deleting(self, only_temp: bool = False, dryrun: bool = False) -> Iterator[None]:
        """Snakemake knows only a product's main file, and no chunk as any job's output."""
        try:
            with nullcontext() if only_temp or dryrun else claimed_folder():
                yield
                for path in [] if only_temp else self._undeclared():
                    print(f"{'Would delete' if dryrun else 'Deleting'} {path}", file=sys.stderr)
                    if not dryrun:
                        path.unlink()
        except PmlmcError as error:
            sys.exit(f"Error: {error}")

    def _undeclared(self) -> list[Path]:
        outputs = self.engine.outputs()
        paths = {path for path in self.engine.inputs() if path.is_relative_to(CACHE / "samples")}
        for own in map(Products, self._studies):
            mains = (path.relative_to(own.folder) for path in outputs if own.folder in path.parents)
            paths.update(path for main in mains for path in own.files(str(main)))
        return sorted(filter(Path.exists, paths - outputs))
