"""The travel times of a series of samples, from a batch of normals."""

from collections.abc import Callable, Sequence

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.solver import SeriesSolver
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker, start_at
from pmlmc.sampling.model import BadSample, Solver
from pmlmc.sampling.series import Series

_LOST = (
    "has no travel time: its water gathers in a cell with no way out; look for parts of the mesh "
    "that touch at a single node or edge, or lower field.variance"
)


class TravelSolver(Solver):
    """Solves the flow for a series of samples, and tracks particles on each of its levels.

    `tracker` makes a level's tracker. `state_of` turns the arrivals into states, which by default
    are the travel times.
    """

    advice = "measure time in larger units, or lower field.variance"

    def __init__(
        self,
        model: Darcy,
        series: Series,
        tracker: Callable[[int], Tracker],
        state_of: Callable[[Arrivals], Floats] = lambda arrivals: arrivals.times,
    ) -> None:
        self._state_of = state_of
        flow = model.solver(series)
        assert isinstance(flow, SeriesSolver)
        self._flow = flow
        self.batch_size = flow.batch_size
        self.setup_seconds = flow.setup_seconds
        self.trackers = {name: tracker(level) for name, level in series.states().items()}

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        """Return a batch of states for each of the series' levels, by state name."""
        states = self.flow_states(normals, count)
        return {
            name: self._state_of(self.arrivals(name, states, range(count)))
            for name in self.trackers
        }

    def flow_states(self, normals: Floats, count: int) -> dict[str, Floats]:
        """Solve the flow and return its states. The trackers keep a copy of k."""
        fields = self._flow.sample_conductivity(normals)
        for tracker, field in zip(self.trackers.values(), fields, strict=True):
            tracker.keep_conductivity(field)
        return self._flow.states(fields, count)

    def arrivals(self, name: str, states: dict[str, Floats], samples: range) -> Arrivals:
        """Return these samples' arrivals on the level `name`, or raise if a particle is lost."""
        arrivals = self.trackers[name].arrivals(states[name], samples)
        lost = np.isnan(arrivals.times)
        if lost.any():
            raise BadSample(int(lost.any(axis=1).argmax()), _LOST)
        return arrivals


def tracker_on(model: Darcy, level: int, points: Sequence[tuple[float, ...]]) -> Tracker:
    """Return the tracker for a level's mesh, with particles starting at the user's `points`.

    Importing a tracker loads or compiles its kernels, so only the chosen one is imported.
    """
    system = model.system(level)
    starts = [start_at(model.mesh(1), system.mesh, point) for point in points]
    cells, weights = map(np.array, zip(*starts, strict=True))
    if system.mesh.dimension == 1:
        from pmlmc.models.darcy.travel.interval import IntervalTracker

        return IntervalTracker(system, cells, weights)
    from pmlmc.models.darcy.travel.walk import CellTracker

    return CellTracker(system, cells, weights)
