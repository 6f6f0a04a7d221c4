"""Stepping the stand-in through time, for a batch of conductivity fields."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.models.modflow.costs import solves_in_a_step
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.stand_in.equations import Step, System, advance, linearise
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import analyse

_WIDEST_CHANGE = 10  # times the model's range of heads and heights


class StandIn:
    """This gives heads and flows close to MODFLOW's. It reuses buffers, so one thread owns it."""

    def __init__(self, study: ModflowStudy, prepared: PreparedModel) -> None:
        network = prepared.network
        forcings = prepared.forcings
        self._prepared = prepared
        cells = np.arange(len(network.tops))
        analysis = analyse(network.graph(), prepared.order)
        places = (
            analysis.entry(network.first, network.second),
            analysis.entry(cells, cells),
            analysis.entry(np.array(len(cells)), cells),
            analysis.position,
        )
        self._system = System(*network, *(each.astype(np.int32) for each in places))
        self._cholesky = Cholesky(analysis)
        self._entries = Buffer(len(analysis.entry_keys))
        self._changes = Buffer(len(cells))
        self._stored = [Buffer(len(cells)), Buffer(len(cells))]
        self._work = aligned_zeros(4, len(cells))
        self._outflows = Buffer(prepared.account_count + 1)
        levels = np.r_[network.tops, network.bottoms, forcings[-1].heads]
        self._limit = np.array([_WIDEST_CHANGE * np.ptp(levels)])
        is_linear = not (
            network.draining.any()
            or network.specific_yield.any()
            or any(np.isfinite(forcing.lows).any() for forcing in forcings)
        )
        self._solves = 1 if is_linear else solves_in_a_step(study)
        self._steps = []
        unchanged = aligned_zeros(1, len(cells)) + 1
        nothing = aligned_zeros(1, len(cells))
        for interval, forcing in zip(prepared.intervals, forcings, strict=True):
            rate = 0.0 if interval.is_steady else 1 / (interval.last.end - interval.start)
            step = Step(*forcing, np.zeros(len(cells)), np.array([rate]))
            self._linearise(step, unchanged, nothing, nothing)
            self._steps.append(step._replace(sources=-self._work[3, :, 0]))

    def __call__(self, conductivity: Floats) -> list[Snapshot]:
        """Return the results at each asked step, for a batch of factors on the model's K.

        Each step takes a fixed number of solves, so that no sample depends on its neighbours.
        """
        prepared = self._prepared
        groups = len(conductivity)
        snapshots = list[Snapshot]()
        changes, (before, after) = self._changes(groups), (each(groups) for each in self._stored)
        changes[:] = before[:] = 0
        for interval, step in zip(prepared.intervals, self._steps, strict=True):
            for _ in range(self._solves):
                solution, _ = self._cholesky.solve(
                    self._linearise(step, conductivity, changes, before)
                )
                advance(self._system, step, solution, self._limit, changes, after)
            if interval.last in prepared.asked:
                self._linearise(step, conductivity, changes, before)
                snapshots.append(self._snapshot(len(snapshots), changes))
            before, after = after, before
        return snapshots

    def _linearise(
        self, step: Step, conductivity: Floats, changes: Floats, stored: Floats
    ) -> Floats:
        """Return the linear system at these changes of head, and fill in the changes of outflow."""
        entries = self._entries(len(changes))
        outflows = self._outflows(len(changes))
        linearise(self._system, step, conductivity, changes, stored, self._work, entries, outflows)
        return entries

    def _snapshot(self, asked: int, changes: Floats) -> Snapshot:
        """Return the base run's results at an asked step, plus the changes from them."""
        base = self._prepared.base
        accounts = self._prepared.accounts
        changed = self._outflows(len(changes))
        outflows = base.outflows[asked, :, None] + changed[:, :-1]
        outflows[:, np.flatnonzero(accounts.kinds == "sto")] += changed[:, -1:]
        heads = base.heads[asked, :, None] + changes
        # A factorisation can break down on an extreme field. Any finite value keeps the sum right.
        broken = ~np.isfinite(heads.sum(axis=1) + outflows.sum(axis=1))[:, None]
        if broken.any():
            heads = np.where(broken, base.heads[asked, :, None], heads)
            outflows = np.where(broken, base.outflows[asked, :, None], outflows)
        return Snapshot(heads, outflows)
