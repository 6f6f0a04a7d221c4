"""Running MODFLOW on samples, with retries for those on which it fails."""

import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import binary_array
from pmlmc.models.modflow.files.edits import OUTPUT_CONTROL, array_file
from pmlmc.models.modflow.kept_runs import (
    FAILED_RUNS,
    WholeRun,
    claimed,
    keeps_runs,
    name_of,
    read_run,
    runs_folder,
    write_run,
)
from pmlmc.models.modflow.outputs import outputs_at
from pmlmc.models.modflow.prepared import FIRST_TRY, RETRIES, PreparedModel, Retry, Snapshot
from pmlmc.models.modflow.process import (
    SCREEN,
    Scratch,
    find_executable,
    scratch_folder,
    version_of,
)
from pmlmc.models.modflow.results import (
    NO_HEAD,
    TimeStep,
    at_steps,
    heads_at,
    imbalance,
    saved_flows,
)
from pmlmc.models.modflow.sample_files import sample_files
from pmlmc.models.modflow.timing import output_control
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
    retry: Retry | None  # the last that was tried
    starting_heads: Floats  # of that retry, if it has its own
    is_cut: Mask  # for each added well, whether it missed its rate


class ModflowRunner:
    """This makes a prepared model's runs, or reads the kept ones, and sums their `cpu_seconds`."""

    def __init__(self, prepared: PreparedModel) -> None:
        study = prepared.study
        settings = study.settings.modflow
        self._prepared = prepared
        self.cpu_seconds = 0.0
        self._folder = runs_folder(prepared) if prepared.reads_cache else None
        self._outputs = prepared.outputs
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
        found: dict[int, SampleRun] = {}
        with ExitStack() as stack:
            files = self._prepared.files(FIRST_TRY)
            scratch = cache(lambda: stack.enter_context(scratch_folder(self._executable, files)))
            for waits in False, True:  # at first, pass over the runs that another job is making
                for row in sorted(set(range(len(factors))) - found.keys()):
                    solve = partial(self._solve, scratch, factors[row], partial(guess, row))
                    run = self._find_or_make(factors[row], solve, waits)
                    if run:
                        self.cpu_seconds += run.cpu_seconds
                        found[row] = self._as_asked(run)
        return [found[row] for row in range(len(factors))]

    def _find_or_make(
        self, factors: Floats, solve: Callable[[list[TimeStep]], WholeRun], waits: bool
    ) -> WholeRun | None:
        """Return a sample's run, or None if another job is making it and this one does not wait."""
        prepared = self._prepared
        if not (self._folder and keeps_runs(prepared)):
            return solve(prepared.kept_steps)
        path = self._folder / f"{name_of(factors)}.npz"
        with claimed(path, waits) as is_ours:
            if not is_ours:
                return None
            run = read_run(path)
            if run and (not len(run.heads) or set(run.steps).issuperset(prepared.asked)):
                return run
            run = solve(sorted({*prepared.kept_steps, *(run.steps if run else ())}))
            write_run(path, run)
            return run

    def _as_asked(self, run: WholeRun) -> SampleRun:
        """Return what the study asks of a run."""
        prepared = self._prepared
        snapshots = []
        is_cut = np.zeros_like(prepared.base.is_cut)
        if len(run.heads):
            rows = {step: row for row, step in enumerate(run.steps)}
            outputs = run.outputs[:, list(prepared.asked_outputs.values())]
            for row in map(rows.__getitem__, prepared.asked):
                snapshots.append(Snapshot(run.heads[row].copy(), run.outflows[row], outputs[row]))
            if prepared.scenario:
                kept = [step for step in prepared.kept_steps if step in rows]
                outflows = run.outflows[[rows[step] for step in kept]]
                periods = [step.period for step in kept]
                is_cut = prepared.scenario.cut_wells(prepared.accounts, periods, outflows)
        return SampleRun(snapshots, run.retry, run.starting_heads, is_cut)

    def _solve(
        self,
        new_scratch: Callable[[], Scratch],
        factors: Floats,
        guess: Callable[[], Floats],
        steps: list[TimeStep],
    ) -> WholeRun:
        """Run one sample with the model's own settings, and if that fails, with each retry's."""
        prepared = self._prepared
        inputs = prepared.inputs
        scratch = new_scratch()
        changes = Changes(prepared.uncertain, factors[:, None])
        own = sample_files(inputs, prepared.grid.nodes, changes)
        control = output_control(prepared.study.modflow.periods, steps)
        scratch.write([*own.items(), (OUTPUT_CONTROL, control)])
        start: Floats = np.zeros(0)
        has_converged, seconds = self._try(scratch)
        if has_converged:
            return WholeRun(steps, *self._results(scratch.folder, steps), start, None, seconds)
        for retry in RETRIES:
            scratch.write(prepared.files(retry.version))
            if retry.starts_from_stand_in and len(inputs.starting_heads):
                start = self._start_from(guess())
                scratch.write([(array_file("strt"), binary_array(start))])
            has_converged, more = self._try(scratch)
            seconds += more
            if has_converged and self._conserves_water(scratch.folder):
                results = self._results(scratch.folder, steps)
                break
        else:
            results = np.zeros(0), np.zeros(0), np.zeros(0)
            self._keep_listings(scratch.folder, factors, list(own))
        scratch.write(prepared.files(FIRST_TRY))
        return WholeRun(steps, *results, start, retry, seconds)

    def _conserves_water(self, folder: Path) -> bool:
        """Tell whether the last run's water budget closes at the kept steps.

        A retry can meet the closure on heads without a solution, as when every cell has dried.
        """
        saved = at_steps(saved_flows(folder), self._prepared.kept_steps)
        limits = np.maximum(_MOST_IMBALANCE, 2 * self._prepared.base.imbalances)
        return all(imbalance(each) <= limit for each, limit in zip(saved, limits, strict=True))

    def _try(self, scratch: Scratch) -> tuple[bool, float]:
        """Run MODFLOW once, and return whether it converged, and its CPU seconds.

        Any other failure stops the study, since it may be the machine's and must not be cached.
        """
        run = scratch.run(self._time_limit)
        if run.failure and "convergence failure" not in run.failure.lower():
            raise PmlmcError(f"{_STOPPED} MODFLOW says: {run.failure}")
        return not run.failure, run.cpu_seconds

    def _results(self, folder: Path, steps: list[TimeStep]) -> tuple[Floats, Floats, Floats]:
        """Return the last run's heads, outflows and outputs, with a row for each step."""
        prepared = self._prepared
        heads = np.array([each[prepared.grid.nodes] for each in heads_at(folder, steps)])
        flows = at_steps(saved_flows(folder), steps)
        outflows = np.array(list(map(prepared.accounts.outflows, flows, (s.period for s in steps))))
        if not (np.isfinite(heads).all() and np.isfinite(outflows).all()):
            raise PmlmcError(f"{_STOPPED} Its heads or flows are not numbers.")
        periods = prepared.study.modflow.periods
        return heads, outflows, outputs_at(folder, self._outputs, periods, steps)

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
        if self._folder:
            kept = self._folder / FAILED_RUNS / name_of(factors)
            with suppress(OSError):  # the failure is counted all the same
                kept.mkdir(parents=True, exist_ok=True)
                for path in *folder.glob("*.lst"), *(folder / name for name in (SCREEN, *inputs)):
                    shutil.copy(path, kept)
