"""One run of Snakemake: what all readings of the Snakefile share, and how it begins and ends."""

import os
import re
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from pmlmc.cache.catalogue import Catalogue, Chunk
from pmlmc.cache.keys import Keys
from pmlmc.cache.lock import claimed_folder
from pmlmc.cache.plans import Plan
from pmlmc.cache.pruning import remove_damaged_files
from pmlmc.errors import PmlmcError
from pmlmc.jobs.job import RUN_VARIABLE
from pmlmc.jobs.listing import check_config, is_dry, study_paths
from pmlmc.jobs.outputs import answers
from pmlmc.jobs.products import FIGURES, RECEIPTS, REPORT, TABLES
from pmlmc.jobs.stopping import stop_on_signals, was_stopped
from pmlmc.jobs.studies import Studies, date_of, freeze, is_frozen, is_job_process, print_notices
from pmlmc.storage.files import WENT_MISSING
from pmlmc.storage.versions import CACHE, RESULTS

_SCRATCH = CACHE / "jobs"  # holds the folder of the current run, and nothing that must last
_SCRATCH_FILE = re.compile(r"stage|(damaged|error)-[0-9a-f]{32}")
_MOST_CAUSES = 3
_READ_BY_JOBS = (
    TABLES,
    FIGURES,
    REPORT,
    "estimates/*.json",
    "realisations/*.vtu",
    "realisations/*/realisation.json",
    f"{RECEIPTS}/*",
)
_CLOCK_SLACK = 1  # second
_STACK_BYTES = 2 * 2**20  # Snakemake keeps a thread for each job, which `ulimit -v` counts


class Run:
    """A host reads the Snakefile once for each module and each `use rule`, but has one `Run`."""

    latest: ClassVar["Run | None"] = None
    # `pmlmc run` sets these, and then shows the run's progress and its end itself.
    on_begin: ClassVar[Callable[["Run"], None] | None] = None
    on_stop: ClassVar[Callable[["Run"], None] | None] = None

    def __init__(self, workflow: object) -> None:
        self._workflow = workflow
        self._held = ExitStack()
        self._studies: dict[tuple[Path, ...], Studies] = {}
        self._owners: dict[str, Studies] = {}
        self.catalogues: dict[str, Catalogue] = {}
        self.directory = Path.cwd()  # which Snakemake leaves as it ends, after `--directory`
        self.folder = _SCRATCH / uuid.uuid4().hex[:8]
        self.ordered: dict[Path, Chunk] = {}  # the chunks that this run found missing
        self.plans: dict[str, Plan | None] = {}  # the latest of each goal that it works on
        self.lock_losses: list[PmlmcError] = []

    @classmethod
    def of(cls, workflow: object) -> "Run":
        """Return the run of this Snakemake workflow."""
        if not cls.latest or cls.latest._workflow is not workflow:
            cls.latest = cls(workflow)
        return cls.latest

    def studies(self, config: dict[str, Any]) -> Studies:
        """Return the studies that a Snakefile's config lists, or exit with what is wrong."""
        is_module = not config.get("main_workflow")
        try:
            if not is_module:  # a host may hand on all of its own config
                check_config(config)
            paths = study_paths(config.get("studies"))
            study_paths([*(path for each in self._studies for path in each), *paths.values()])
            if not is_job_process() and not is_dry(sys.argv):
                _redate_future_files(paths)
            studies = self._studies.setdefault(tuple(paths.values()), Studies(paths, is_module))
            if not studies.is_module and not is_job_process():
                for name in paths:
                    print_notices(studies[name].study.notices)
            if not is_module and _deletes_output():
                self._held.enter_context(claimed_folder())
        except PmlmcError as error:
            sys.exit(f"Error: {error}")
        return studies

    @property
    def all_keys(self) -> dict[Path, Keys]:
        """Return the keys of every listed study that has been read, by the study's file."""
        return {
            path: each[name]
            for each in self._studies.values()
            for name, path in each.paths.items()
            if name in each.by_name
        }

    @cached_property
    def fresh_file(self) -> Path:
        """An empty temporary file that is newer than every result, where cluster jobs see it."""
        file = tempfile.NamedTemporaryFile(prefix="pmlmc-", dir=".snakemake")  # noqa: SIM115
        return Path(".snakemake", Path(self._held.enter_context(file).name).name)

    def owns(self, studies: Studies, key: str) -> bool:
        """Return whether these studies' rules make the cache files of this key.

        Two modules may share a mesh or samples. The first that needs them makes them.
        """
        return key in studies.by_key and self._owners.setdefault(key, studies) is studies

    def begin(self) -> None:
        """Take the results folder for this run alone, and freeze the studies for its jobs."""
        try:
            self.lock_losses = self._held.enter_context(claimed_folder())
            threading.stack_size(_STACK_BYTES)
            stop_on_signals(self._stop)
            _clear_scratch()
            for keys in self.all_keys.values():
                freeze(keys.study, self.folder)
            os.environ[RUN_VARIABLE] = str(self.folder)
            if Run.on_begin:
                Run.on_begin(self)
        except PmlmcError as error:
            self.release()
            sys.exit(f"Error: {error}")

    def _stop(self) -> None:
        """Say that a signal has stopped the run, and give up the results folder."""
        if Run.on_stop:
            Run.on_stop(self)
        else:
            print(self.failure(), file=sys.stderr)
        self.release()

    def release(self) -> None:
        """Give up the results folder."""
        if os.environ.pop(RUN_VARIABLE, None) and not self.lock_losses:
            _clear_scratch()
        self._held.close()

    def end(self, succeeded: bool) -> None:
        """End the run from a handler of the Snakefile, unless `pmlmc run` is there to do so."""
        if Run.on_begin:
            return
        with suppress(BrokenPipeError):  # as into `head`
            if succeeded:
                self.print_answers()
            else:
                print(self.failure(), file=sys.stderr)
        self.release()

    def print_answers(self) -> None:
        print(*map(answers, self.all_keys.values()), sep="\n", flush=True)

    def remove_damaged_files(self) -> list[str]:
        """If a job met a damaged file, remove all others too, and return what was found."""
        notes = sorted(self.folder.glob("damaged-*"), key=date_of)  # the first may cause the rest
        texts = [note.read_text("utf-8") for note in notes]
        # A job can miss a file that another has just removed, and be the first to say so.
        texts.sort(key=lambda text: WENT_MISSING in text)
        return [texts[0], *remove_damaged_files()] if texts else []

    def causes(self) -> list[str]:
        """Return the first few causes of failure that the jobs or the folder's lock gave."""
        of_jobs = (path.read_text("utf-8") for path in self.folder.glob("error-*"))
        return sorted({*map(str, self.lock_losses)} or {*of_jobs})[:_MOST_CAUSES]

    def failure(self) -> str:
        """Return the causes of a failed run, and what to do next."""
        lines = [f"Error: {cause}" for cause in self.causes()]
        if was_stopped.is_set() and not self.lock_losses:
            lines = ["Stopped."]
        return "\n".join([*lines, "Finished work is kept, so the next run goes on from here."])


def _deletes_output() -> bool:
    """Return whether Snakemake is to delete all output, for which it calls no handler."""
    return not is_dry(sys.argv) and any(word.startswith("--delete-a") for word in sys.argv)


def _redate_future_files(names: Iterable[str]) -> None:
    """Give today's date to our files from a clock that ran ahead. Snakemake would refuse them."""
    folders = [RESULTS / name for name in names]
    folders += [each for folder in folders for each in folder.glob("sweep/*")]
    results = (path for each in folders for glob in _READ_BY_JOBS for path in each.glob(glob))
    for path in *results, *CACHE.rglob("*.npz"):
        with suppress(OSError):
            if path.stat().st_mtime > time.time() + _CLOCK_SLACK:
                os.utime(path)


def _clear_scratch() -> None:
    """Remove each run's frozen studies and its jobs' notes, and nothing else."""
    for folder in _SCRATCH.glob(8 * "[0-9a-f]"):
        with suppress(OSError):
            for path in folder.iterdir():
                if _SCRATCH_FILE.fullmatch(path.name) or is_frozen(path):
                    path.unlink()
            folder.rmdir()
