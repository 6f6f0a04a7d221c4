"""This module forms the corrections between two levels, which are the heart of the paper's method.

With u_l for a sample's state on level l, and P for the projection onto the level below, its
*outputs* are its states and its corrections:

    fine:      u_l            difference: u_l - u_(l-1), which MLMC adds
    coarse:    u_(l-1)        detail:     u_l - P u_l, the paper's w_l, which PMLMC adds
    projected: P u_l          gap:        P u_l - u_(l-1), which PMLMC leaves out

A detail needs no coarse solve. Where P is linear, the details' mean needs only one projection, of
the mean of u_l. A model's solver gives P, and `estimators.methods` adds up the means.
docs/pmlmc-in-1d.md has it all in plain NumPy.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.chunks import next_count
from pmlmc.sampling.model import Model
from pmlmc.sampling.moments import Moments
from pmlmc.sampling.series import Series

# Each correction is the first of two states less the second. Cache files store these names.
CORRECTIONS = {
    "difference": ("fine", "coarse"),
    "detail": ("fine", "projected"),
    "gap": ("projected", "coarse"),
}

_SUBSAMPLE_HEAD = 400
_SUBSAMPLE_STRIDE = 8


@np.errstate(all="ignore")
def with_corrections(
    states: dict[str, Floats], lifts: Mapping[str, Callable], buffer: Callable
) -> dict[str, Floats]:
    """Return batches of states by name, and the corrections that can be formed from them.

    `lifts` take each state of the level below to the fine level, and the results are overwritten.
    `buffer` gives the memory for a fine batch of some length.
    """
    fine = states["fine"]
    outputs = dict(states)
    for name, below in ("difference", "coarse"), ("detail", "projected"):
        if below in states:
            lifted = lifts[below](states[below])
            outputs[name] = np.subtract(fine, lifted, out=lifted)
    if "difference" in outputs and "detail" in outputs:
        outputs["gap"] = np.subtract(
            outputs["difference"], outputs["detail"], out=buffer(len(fine))
        )
    return outputs


def projected_means(
    outputs: dict[str, Moments], project: Callable, model: Model, level: int
) -> dict[str, Moments]:
    """Return the means of the outputs that involve P, from one projection of the fine mean.

    `outputs` are the moments of the others. `project` takes rows u to the rows P u, once on the
    level below and once on `level`. Each Sobol' scrambling's sum is projected as the mean is.
    """
    fine = outputs["fine"]

    def rows_of(moments: Moments) -> Floats:
        return np.vstack([moments.mean, moments.replicate_sums])

    def moments_of(rows: Floats, level: int) -> Moments:
        return Moments.of_sums(fine.count, rows[0], rows[1:], model.pairs(level))

    rows = rows_of(fine)
    projected, lifted = project(rows)
    detail = rows - lifted
    means = {
        "fine": replace(fine, replicate_sums=fine.replicate_sums[:0]),
        "projected": moments_of(projected[:1].copy(), level - 1),
        "detail": moments_of(detail, level),
    }
    if "difference" in outputs:
        means["gap"] = moments_of(rows_of(outputs["difference"]) - detail, level)
    return means


def is_in_subsample(model: Model, series: Series, sample: int) -> bool:
    """Return whether a sample is one of those that give the variances of its series' outputs.

    All are, unless the series has a linear projection. Then the subsample is the first 400 samples
    (512 Sobol' points), and after them every eighth step from one allowed count to the next. So a
    piece lies wholly inside it or wholly outside.
    """
    if not (series.projection and model.has_linear_projection):
        return True
    count = next_count(series.stream, _SUBSAMPLE_HEAD - 1)
    steps = 0
    while count <= sample:
        count = next_count(series.stream, count)
        steps += 1
    return steps % _SUBSAMPLE_STRIDE == 0
