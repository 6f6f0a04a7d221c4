"""Path lines of single particles, for drawing on maps."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.travel.solver import TravelSolver, tracker_on
from pmlmc.sampling.model import BadSample
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of


def path_lines(
    model: Darcy,
    point: tuple[float, ...],
    level: int,
    count: int,
    seed: int,
    move: Callable[[Floats, int], Floats] | None = None,
) -> tuple[list[Floats], list[Floats]]:
    """Return the paths from a point in the first `count` random samples of a level, for drawing.

    That is each path's points, as (points, dimension) in the user's coordinates, and the times at
    them. `move`, if given, takes rows of normals and their count, and returns the rows to use.
    """
    series = Series("random", level)
    lines = []
    times = []
    solver = TravelSolver(model, series, lambda level: tracker_on(model, level, [point]))
    normals = normals_of(seed, series, model.leading_inputs(level))
    rows = np.zeros((LANES, model.inputs(level)))
    for first in range(0, count, LANES):
        normals.fill(rows, first)
        lanes = min(LANES, count - first)
        try:
            states = solver.flow_states(move(rows, lanes) if move else rows, lanes)
            for lane in range(lanes):
                solver.arrivals("fine", states, range(lane, lane + 1))
                points, at_points = solver.trackers["fine"].last_path()
                lines.append(model.mesh(1).frame.to_user(points))
                times.append(at_points)
        except BadSample as bad:
            raise PmlmcError(f"sample {first + bad.row} on level {level} {bad}") from None
    return lines, times
