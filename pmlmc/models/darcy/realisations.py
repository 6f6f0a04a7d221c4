"""Single samples of the built-in model, to look at."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.models.darcy.model import Darcy
from pmlmc.problem.problem import Problem
from pmlmc.sampling.model import BadSample
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of

Arrays = dict[str, Floats]


def realisations(
    problem: Problem, model: Darcy, level: int
) -> Callable[[int], tuple[Arrays, Arrays]]:
    """Return a function that gives a sample's arrays on the nodes and on the cells.

    With observations the sample is matched to them, and its weight is one more array.
    """
    from pmlmc.lanes.processor import LANES  # planning does without Numba

    series = Series("random", level)
    stream = normals_of(problem.study.settings.seed, series, model.leading_inputs(level))
    fields = model.conductivity_sampler([level])
    solve = model.solver(series)
    match = problem.posterior().matcher(level) if problem.observed else None
    nodes = len(model.element(level).carrier.points)

    def arrays(sample: int) -> tuple[Arrays, Arrays]:
        normals: Floats = np.zeros((LANES, model.inputs(level)))
        on_cells = {}
        stream.fill(normals[:1], sample)
        if match:
            normals, weights, _ = match.examples(normals, 1)
            on_cells["weight"] = np.full(len(model.mesh(level).cells), weights[0])
        conductivity = fields(normals)[0][0, :, 0].copy()
        try:
            pressure = solve(normals, 1)["fine"][0, :nodes, 0]
        except BadSample as bad:
            raise PmlmcError(f"sample {sample} on level {level} {bad}") from None
        return {"pressure": pressure}, {"conductivity": conductivity} | on_cells

    return arrays
