"""Running MODFLOW on samples, with retries for those on which it fails."""

import hashlib
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import binary_array
from pmlmc.models.modflow.files.edits import array_file
from pmlmc.models.modflow.prepared import FIRST_TRY, RETRIES, PreparedModel, Retry, Snapshot
from pmlmc.models.modflow.process import (
    SCREEN,
    Scratch,
    find_executable,
    scratch_folder,
    version_of,
)
from pmlmc.models.modflow.results import NO_HEAD, at_steps, heads_at, imbalance, saved_flows
from pmlmc.models.modflow.sample_files import sample_files
from pmlmc.models.modflow.uncertain.inputs import Changes

_LEAST_SECONDS = 60.0  # of the default time limit
_SLOWDOWN = 500  # a run that fails to converge can be this much slower than the base run
_LEAST_SATURATION = 0.05  # of a cell that a retry starts at the stand-in's head
_MOST_IMBALANCE = 0.01  # of a retry's water budget, unless the base run's is over half of that

_STOPPED = (
    "MODFLOW failed on a sample, and not for want of convergence. If the cause is the machine's, "
    "mend it and run again; if it is an extreme draw, lower a variance or give `bounds`."
)


class SampleRun(NamedTuple):
    """This is what MODFLOW gave for one sample."""

    snapshots: list[Snapshot]  # at the asked steps, or none if every try failed
    retry: Retry | None = None  # the last that was tried
    starting_heads: Floats = np.zeros(0)  # of that retry, if it has its own


class ModflowRunner:
    """This runs MODFLOW on a prepared model, and sums the runs' `cpu_seconds`."""

    def __init__(self, prepared: PreparedModel) -> None:
        study = prepared.study
        settings = study.settings.modflow
        self._prepared = prepared
        self.cpu_seconds = 0.0
        self._executable = find_executable(settings.executable, Path(study.folder))
        version = version_of(self._executable)
        if version != study.modflow.version:
            raise PmlmcError(
                f"this job found MODFLOW {version}, but the run began with "
                f"{study.modflow.version}; give one path as `executable` under `modflow`, and run "
                "again"
            )
        usual = _LEAST_SECONDS + _SLOWDOWN * float(prepared.base.wall_seconds)
        self._time_limit = settings.time_limit or usual

    def __call__(self, factors: Floats, guess: Callable[[int], Floats]) -> list[SampleRun]:
        """Run MODFLOW for each row of factors, as `FactorSampler` draws them.

        `guess` gives the stand-in's heads for a row, from which a steady model's retry may start.
        """
        with scratch_folder(self._executable, self._prepared.files(FIRST_TRY)) as scratch:
            return [self._solve(scratch, own, partial(guess, n)) for n, own in enumerate(factors)]

    def _solve(self, scratch: Scratch, factors: Floats, guess: Callable[[], Floats]) -> SampleRun:
        """Run one sample with the model's own settings, and if that fails, with each retry's."""
        prepared = self._prepared
        inputs = prepared.inputs
        changes = Changes(prepared.uncertain, factors[:, None])
        own = sample_files(inputs, prepared.grid.nodes, changes)
        scratch.write(own.items())
        snapshots = self._try(scratch)
        if snapshots:
            return SampleRun(snapshots)
        start: Floats = np.zeros(0)
        for retry in RETRIES:
            scratch.write(prepared.files(retry.version))
            if retry.starts_from_stand_in and len(inputs.starting_heads):
                start = self._start_from(guess())
                scratch.write([(array_file("strt"), binary_array(start))])
            snapshots = self._try(scratch)
            if snapshots and self._conserves_water(scratch.folder):
                break
        else:
            snapshots = []
            self._keep_listings(scratch.folder, factors, list(own))
        scratch.write(prepared.files(FIRST_TRY))
        return SampleRun(snapshots, retry, start)

    def _conserves_water(self, folder: Path) -> bool:
        """Tell whether the last run's water budget closes at the asked steps.

        A retry can meet the closure on heads without a solution, as when every cell has dried.
        """
        saved = at_steps(saved_flows(folder), self._prepared.asked)
        limits = np.maximum(_MOST_IMBALANCE, 2 * self._prepared.base.imbalances)
        return all(imbalance(each) <= limit for each, limit in zip(saved, limits, strict=True))

    def _try(self, scratch: Scratch) -> list[Snapshot]:
        """Run MODFLOW once, and return its results at the asked steps, or [] if it diverges.

        Any other failure stops the study, since it may be the machine's and must not be cached.
        """
        run = scratch.run(self._time_limit)
        prepared = self._prepared
        self.cpu_seconds += run.cpu_seconds
        if "convergence failure" in run.failure.lower():
            return []
        if run.failure:
            raise PmlmcError(f"{_STOPPED} MODFLOW says: {run.failure}")
        heads = heads_at(scratch.folder, prepared.asked)
        flows = at_steps(saved_flows(scratch.folder), prepared.asked)
        snapshots = [
            Snapshot(own[prepared.grid.nodes], prepared.accounts.outflows(saved, step))
            for step, (own, saved) in enumerate(zip(heads, flows, strict=True))
        ]
        if not all(np.isfinite(values).all() for each in snapshots for values in each):
            raise PmlmcError(f"{_STOPPED} Its heads or flows are not numbers.")
        return snapshots

    def _start_from(self, heads: Floats) -> Floats:
        """Return starting heads for the whole grid: these, but above each cell's bottom.

        A cell that the model itself starts dry, or that is dry in the base run, keeps its own.
        """
        grid = self._prepared.grid
        start = self._prepared.inputs.starting_heads.copy()
        lowest = grid.bottoms + _LEAST_SATURATION * (grid.tops - grid.bottoms)
        is_wet = (start[grid.nodes] > grid.bottoms) & (abs(heads) < NO_HEAD)
        start[grid.nodes[is_wet]] = np.maximum(heads, lowest)[is_wet]
        return start

    def _keep_listings(self, folder: Path, factors: Floats, inputs: list[str]) -> None:
        """Keep a failed run's listing files and its own `inputs`, in a folder named after it."""
        if self._prepared.failures:
            kept = self._prepared.failures / hashlib.sha256(factors.tobytes()).hexdigest()[:12]
            with suppress(OSError):  # the failure is counted all the same
                kept.mkdir(parents=True, exist_ok=True)
                for path in *folder.glob("*.lst"), *(folder / name for name in (SCREEN, *inputs)):
                    shutil.copy(path, kept)
