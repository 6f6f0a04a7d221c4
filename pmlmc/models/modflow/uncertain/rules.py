"""The limits that keep changed values such that MODFLOW takes them.

None of them moves a value of the model's own.
"""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.blocks import text_of
from pmlmc.models.modflow.stresses import Beds
from pmlmc.models.modflow.uncertain.packages import Package, Rows

_MARGIN = 1e-3  # of a cell's thickness, since a fixed head at the very bottom would dry its cell
_NEARLY_ONE = 0.999


def floor_of(package: Package, rows: Rows, column: str) -> Floats | float:
    """Return the least value of each row: a level stays above the bottom of a cell that can dry."""
    if column not in ("rbot", "elev", "bhead", "head"):
        return -np.inf
    grid = package.model.grid
    lowest = grid.bottoms + _MARGIN * (grid.tops - grid.bottoms)
    floors = np.where(package.stress.is_convertible, lowest, -np.inf)[rows.cells]
    depth = package.stress.options.get("auxdepthname")
    if depth:  # a drain with a negative depth starts below its elevation
        floors = floors - np.minimum(rows.extremes(f"auxiliary {text_of(depth[0])}")[0], 0)
    return np.fmin(floors, rows.extremes(column)[0])


def ceiling_of(package: Package, rows: Rows, column: str, of_k: Floats) -> Floats | float:
    """Return the greatest value of each row, given the factors on K as an array (cells, samples).

    A share stays below 1. With MAW's equation SKIN, the skin stays less conductive than its cell.
    """
    own = rows.extremes(column)[1, :, None]
    if column == "sy" or column.startswith("pxdp"):
        return np.fmax(own, _NEARLY_ONE)
    stress = package.stress
    if column != "hk_skin":
        return np.inf
    assert isinstance(stress, Beds)
    k11, k22, _ = package.model.conductivities()
    most = np.fmax(own, _NEARLY_ONE * np.sqrt(k11 * k22)[rows.cells, None]) * of_k[rows.cells]
    return np.where(stress.equations[:, None] == "skin", most, np.inf)
