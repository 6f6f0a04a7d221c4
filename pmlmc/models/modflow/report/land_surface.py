"""Warnings about heads that lie above the top of a MODFLOW model."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.digits import percent
from pmlmc.estimators.terms import Terms
from pmlmc.models.modflow.grid import Grid

_LEAST_CHANCE = 0.01  # at a point
_ONE_IN_20 = 1.645  # standard deviations above the mean
_MEANING = (
    "If the top is the land surface, water would seep out or pond there. Check that the model "
    "lets it leave, as by drains."
)


def surface_of(grid: Grid) -> Floats:
    """Return each active cell's top if it is the uppermost of its column, or else infinity."""
    uppermost = np.unique(grid.columns, return_index=True)[1]
    surface = np.full(len(grid.nodes), np.inf)
    surface[uppermost] = grid.tops[uppermost]
    # In a DISU grid each cell is a column of its own, and only its layer shows what lies on it.
    surface[(grid.columns == grid.nodes) & (grid.layers > 1)] = np.inf
    return surface


def point_warnings(above: Terms, top: float, unchanged: float) -> Iterator[str]:
    """Yield a warning if a head may pass its cell's `top`. `above` estimates the chance of that."""
    if above.value() < _LEAST_CHANCE and unchanged <= top:
        return
    chance = percent(above.value(), np.nan_to_num(above.standard_error(above.added)))
    also = (
        "It does so in the unchanged model too"
        if unchanged > top
        else "In the unchanged model it does not"
    )
    yield (
        f"The head lies above the model's top with a chance of about {chance}. {also}. {_MEANING}"
    )


def map_warnings(tops: Floats, mean: Floats, variance: Floats, unchanged: Floats) -> Iterator[str]:
    """Yield a warning if a map's heads may pass `tops`. Each array has a value for each cell.

    A map keeps only moments, so the chance in each cell is that of a normal distribution.
    """
    high = mean + _ONE_IN_20 * np.sqrt(np.nan_to_num(variance))
    possible, usual, own = (np.count_nonzero(heads > tops) for heads in (high, mean, unchanged))
    if possible or own:
        yield (
            f"In about {possible:,} of the {len(tops):,} cells, the head lies above the model's "
            f"top with a chance of 1 in 20 or more. The mean head does so in {usual or 'none'}, "
            f"and the unchanged model's in {own or 'none'}. {_MEANING}"
        )
