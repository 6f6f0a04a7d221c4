"""Solving one series' samples: by the stand-in on level 1, and by MODFLOW on level 2."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.readings import Recorder
from pmlmc.models.modflow.runs import ModflowRunner, SampleRun
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.models.modflow.study import MODFLOW_LEVEL
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.model import BadSample, Flag, Solver
from pmlmc.sampling.series import Series

_NEARLY_DRY = 0.5  # MODFLOW's first iterations overshoot, and can dry such a cell for good
_CELLS_IN_A_BATCH = 50_000  # so that the stand-in's arrays stay in the processor's cache


class ModflowSolver(Solver):
    """This solver gives a MODFLOW model's states. A run that fails keeps its stand-in's state.

    Each sample is solved on all `sides`: a model, and for a scenario perhaps its parent too. The
    stand-in iterates to the `tolerance`.
    """

    advice = "lower field.variance"

    def __init__(
        self, sides: list[PreparedModel], recorder: Recorder, series: Series, tolerance: float
    ) -> None:
        prepared, *others = sides
        self.prepared = prepared
        self._recorder = recorder
        self._series = series
        self._tolerance = tolerance
        self._runner = ModflowRunner(prepared) if series.level == MODFLOW_LEVEL else None
        self._sides = [
            self,
            *(ModflowSolver([each], recorder, series, tolerance) for each in others),
        ]
        facts = prepared.study.modflow
        groups = _CELLS_IN_A_BATCH // (8 * (facts.all_cells + facts.draws))
        self.batch_size = 8 * min(max(groups, 1), 16)

    @cached_property
    def factors(self) -> FactorSampler:
        return FactorSampler(self.prepared.parent or self.prepared)

    def sound_factors(self, normals: Floats) -> Floats:
        """Return a batch of factors for rows of normals, and refuse any that overflow."""
        factors = self.factors(normals)
        is_sound = (np.isfinite(factors) & (factors > 0)).all(axis=1).ravel()
        if not is_sound.all():
            raise BadSample(int(is_sound.argmin()), f"has a K beyond all numbers; {self.advice}")
        return factors

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        factors = self.sound_factors(normals)
        stand_ins = [cache(lambda side=side: side.stand_in(factors)) for side in self._sides]
        if not self._runner:
            return {"fine": self._states([each() for each in stand_ins], _NEARLY_DRY)}

        by_sample = list(zip(*(side.runs(factors, count) for side in self._sides), strict=True))
        has_failed = [not all(run.snapshots for run in runs) for runs in by_sample]
        snapshots = []
        for index, side in enumerate(self._sides):
            # A difference of a run and a stand-in would mean nothing, so both give way.
            own = zip((runs[index] for runs in by_sample), has_failed, strict=True)
            kept = [run._replace(snapshots=[]) if is_lost else run for run, is_lost in own]
            snapshots.append(side.merged(kept, factors, stand_ins[index]))
        states = self._states(snapshots, 0)
        states[:, Flag.RETRIED].flat[:count] = [
            any(run.retry for run in runs) for runs in by_sample
        ]
        states[:, Flag.FAILED].flat[:count] = has_failed
        for well, entry in enumerate(self._recorder.cut_wells):
            states[:, entry].flat[:count] = [runs[0].is_cut[well] for runs in by_sample]
        if not self._series.coupled:
            return {"fine": states}
        coarse = self._states([each() for each in stand_ins], _NEARLY_DRY)
        return {"fine": states, "coarse": coarse}

    def runs(self, factors: Floats, count: int) -> list[SampleRun]:
        """Return MODFLOW's runs of the first `count` of a batch of factors."""
        assert self._runner
        heads = cache(lambda: as_rows(self._for_retries(factors)[-1].heads))
        return self._runner(as_rows(factors)[:count], lambda row: heads()[row])

    def merged(
        self, runs: list[SampleRun], factors: Floats, stand_in: Callable[[], list[Snapshot]]
    ) -> list[Snapshot]:
        """Return some runs' snapshots as batches. A failed one takes those of `stand_in`."""
        snapshots = self._base_run(factors)
        for row, run in enumerate(runs):
            group, lane = divmod(row, LANES)
            for step, batches in enumerate(snapshots):
                for part, batch in enumerate(batches):
                    if run.snapshots:
                        batch[group, :, lane] = run.snapshots[step][part]
                    else:
                        batch[group, :, lane] = stand_in()[step][part][group, :, lane]
        return snapshots

    def _states(self, sides: list[list[Snapshot]], share: float) -> Floats:
        """Return the states, flagged as unusual where a cell that is wet in the base run dries.

        It does so if it keeps under `share` of that run's saturated thickness. Without Newton, its
        wells and its recharge then stop at once, which the stand-in does not follow.
        """
        states = self._recorder(*sides)
        for side, snapshots in zip(self._sides, sides, strict=True):
            base = side.prepared.base
            grid = side.prepared.grid
            if base.is_newton:
                continue
            for snapshot, heads in zip(snapshots, base.heads, strict=True):
                thickness = np.minimum(heads, grid.tops) - grid.bottoms
                can_dry = base.is_convertible & (thickness > 0)
                least = np.where(can_dry, grid.bottoms + share * thickness, -np.inf)
                states[:, Flag.UNUSUAL][(snapshot.heads < least[:, None]).any(axis=1)] = 1
        return states

    def seconds_elsewhere(self) -> float:
        seconds = 0.0
        for runner in filter(None, (side._runner for side in self._sides)):
            seconds += runner.cpu_seconds
            runner.cpu_seconds = 0.0
        return seconds

    @cached_property
    def _for_retries(self) -> Callable[[Floats], list[Snapshot]]:
        """Return the stand-in from whose heads a retry starts, which no question changes."""
        view = self.prepared.for_scouts
        return StandIn(view) if view.has_stand_in else self._base_run

    @cached_property
    def stand_in(self) -> Callable[[Floats], list[Snapshot]]:
        """Return the stand-in. For a model too large for one, the base run takes its place."""
        if not self.prepared.has_stand_in:
            return self._base_run
        return StandIn(self.prepared, self._tolerance, self._recorder.reads_flows)

    def _base_run(self, factors: Floats) -> list[Snapshot]:
        """Return batches that hold the base run's results for every sample."""
        return self.prepared.base.batches(len(factors), LANES)
