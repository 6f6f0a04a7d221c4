"""The runs of MODFLOW that the cache keeps, so that no question pays for one twice.

A run's file is named after its sample's own factors. So whatever draws the same sample finds it: a
chunk with other questions, another method, a scenario's difference, a realisation, or a pilot.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fcntl import LOCK_EX, LOCK_NB, flock
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.prepared import RETRIES, PreparedModel, Retry
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.timing import period_ends
from pmlmc.problem.field import field_physics
from pmlmc.storage.archive import Archive, write_archive
from pmlmc.storage.files import Damaged, cannot_write
from pmlmc.storage.versions import CACHE, VERSIONS, key_of

FAILED_RUNS = "failed-runs"  # the folder of their listings, beside the runs

_RESOLUTION = 2.0**24  # of a factor's logarithm; finer digits depend on the processor
_ARRAYS = "heads", "outflows", "outputs", "starting_heads"


class WholeRun(NamedTuple):
    """This is all that is kept of a run: a row for each step, or none if it failed."""

    steps: list[TimeStep]
    heads: Floats  # of the active cells
    outflows: Floats  # of the accounts
    outputs: Floats
    starting_heads: Floats  # of the last retry, if it has its own
    retry: Retry | None  # the last that was tried
    cpu_seconds: float


def runs_folder(prepared: PreparedModel) -> Path:
    """Return the folder of a model's runs, which depends on its samples and on no question."""
    study = prepared.study
    settings = study.settings
    field = settings.field.model_dump(exclude={"measurements", "measurement_error"})
    samples = field, field_physics(study, {}), settings.uncertain_sizes, settings.seed
    return CACHE / "runs" / key_of(prepared.model_key, samples)


def keeps_runs(prepared: PreparedModel) -> bool:
    """Tell whether a model's runs are small enough to keep."""
    study = prepared.study
    size = costs.run_megabytes(study.modflow, len(prepared.kept_steps))
    return size <= study.settings.modflow.kept_megabytes


def about_kept_runs(prepared: PreparedModel, runs: int) -> str:
    """Say what is kept of each run, and how much disk so many take, if that number is known."""
    study = prepared.study
    steps = len(prepared.kept_steps)
    size = costs.run_megabytes(study.modflow, steps)
    whole = costs.run_megabytes(study.modflow, len(study.modflow.periods))
    remedy = f"To keep every period's end, raise `modflow.kept_megabytes` above {whole:.3g}."
    if not keeps_runs(prepared):
        return f"Runs are too large to keep, so a new question needs new ones. {remedy}"
    total = f", or about {max(size * runs, 0.1):,.1f} MB for {runs:,} runs" if runs else ""
    kept = f"Each run is kept for later questions, in {size:.2g} MB{total}."
    if {*period_ends(study.modflow.periods)} <= {*prepared.kept_steps}:
        return kept
    return f"{kept} That is only at the times that are asked for. {remedy}"


def name_of(factors: Floats) -> str:
    """Return the name of the run of a sample with these factors."""
    rounded = np.rint(np.log(factors) * _RESOLUTION).astype(np.int64)
    return hashlib.sha256(rounded.tobytes()).hexdigest()[:16]


def read_run(path: Path) -> WholeRun | None:
    """Return a kept run, or None if there is none that is sound and current."""
    with suppress(Damaged):
        archive = Archive(path)
        facts = archive.facts
        arrays = [archive[name] for name in _ARRAYS]
        if len(arrays[-1]) and facts["stand-in"] != VERSIONS["stand-in"]:
            return None
        steps = [TimeStep(*each) for each in facts["steps"]]
        retry = next((each for each in RETRIES if each.version == facts["retry"]), None)
        return WholeRun(steps, *arrays, retry, facts["seconds"])  # type: ignore[call-arg, arg-type]
    return None


def write_run(path: Path, run: WholeRun) -> None:
    facts = {
        "steps": run.steps,
        "retry": run.retry and run.retry.version,
        "seconds": run.cpu_seconds,
        "stand-in": VERSIONS["stand-in"],
    }
    write_archive(path, ((name, getattr(run, name)) for name in _ARRAYS), facts)


@contextmanager
def claimed(path: Path, waits: bool) -> Iterator[bool]:
    """Claim a run, and yield whether that worked. Two jobs that need it then make it only once.

    On a file system without locks, both make it.
    """
    lock = path.with_suffix(".lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = lock.open("a")
    except OSError as error:
        raise cannot_write(path, error) from None
    with file:
        try:
            flock(file, LOCK_EX if waits else LOCK_EX | LOCK_NB)
        except BlockingIOError:
            yield False
            return
        except OSError:
            pass
        try:
            yield True
        finally:
            lock.unlink(missing_ok=True)
