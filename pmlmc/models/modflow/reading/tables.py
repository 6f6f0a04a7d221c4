"""Reading tables of boreholes and of heads, and placing their rows in a MODFLOW model's cells."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.study import ModflowStudySettings
from pmlmc.problem.field import refuse_another_scale
from pmlmc.readers.boreholes import BoreholeTable, read_table
from pmlmc.readers.heads import read_heads
from pmlmc.readers.measurement import MeasuredHead, Measurement
from pmlmc.readers.places import SAME_SPOT, by_place
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.text import beside
from pmlmc.readers.thickness import for_model
from pmlmc.readers.units import StudyUnits, is_same

Keys = TypeVar("Keys", bound=TableKeys)
Row = TypeVar("Row", Measurement, MeasuredHead)

_LAYER_HEADINGS = "layer", "lay", "ilay", "model layer", "model_layer"


def read_boreholes_in_cells(
    path: Path, keys: TableKeys, error: float, grid: Grid, units: StudyUnits
) -> tuple[BoreholeTable, list[int]]:
    """Return the table with only the boreholes that lie in active cells, and those cells.

    Rows that give no error of ln K get `error`.
    """
    keys, axes = _with_vertical_column(path, keys, grid)
    table = for_model(read_table(path, keys, axes, error, expected=units), is_plan=False)
    refuse_another_scale(table, grid.vertices)
    rows, notices = by_place(table, SAME_SPOT * np.ptp(grid.vertices, axis=0).max())
    notices = table.notices + notices
    inside, outside = _placed(path, rows, keys, grid)
    if not inside:
        raise PmlmcError(
            f"{path}: no borehole lies in an active cell; check their units and coordinates, since "
            f"{grid.describe_span()}, z {grid.bottoms.min():.6g} to {grid.tops.max():.6g}"
        )
    if outside:
        notices.append(
            f"{path.name}: {len(outside):,} of {len(rows):,} boreholes lie in no active cell, and "
            f"are not used (the first on line {outside[0].line})."
        )
    exact = [cell for row, cell in inside if not row.error]
    if len(exact) > len(set(exact)):
        notices.append(f"{path.name}: exact boreholes in one cell count with their geometric mean.")
    rows, cells = map(list, zip(*inside, strict=True))
    return replace(table, rows=rows, notices=notices), cells


def read_ratios(
    path: Path, keys: TableKeys, model: FlowModel, layers: str, units: StudyUnits | None
) -> tuple[BoreholeTable, Ints | None]:
    """Return a table of measured K over the model's, and each row's layer if those are independent.

    The rows lie at their cells' centres, which is where a run takes the field.
    """
    for stated, given in zip(model.units, units or (), strict=False):
        if stated and not is_same(stated, given):
            raise PmlmcError(f"units: the model's files say {stated}, not {given}; leave them out")
    axes = "xyz" if layers == "volume" else "xy"
    table, cells = read_boreholes_in_cells(path, keys, math.nan, model.grid, units or model.units)
    centres = model.grid.points()[cells, : len(axes)].tolist()
    of_the_model = model.arrays("npf")["k"][cells]
    rows = [
        row._replace(at=tuple(centre), conductivity=row.conductivity / own)
        for row, centre, own in zip(table.rows, centres, of_the_model, strict=True)
    ]
    table = replace(table, axes=axes, rows=rows, omitted_coordinates=[])
    return table, model.grid.layers[cells] if layers == "independent" else None


def read_heads_in_cells(
    folder: Path, settings: ModflowStudySettings, grid: Grid, units: StudyUnits
) -> tuple[list[MeasuredHead], list[int], list[str]]:
    """Return the measured heads, the layer of each, and notices. All must lie in active cells."""
    given = settings.observations
    if not given or not given.heads:
        return [], [], []
    path = beside(folder, given.heads.file)
    near = SAME_SPOT * np.ptp(grid.vertices, axis=0).max()
    keys, axes = _with_vertical_column(path, given.heads.table_keys(), grid)
    heads, _, notices = read_heads(path, keys, axes, given.head_error, near, units)
    inside, outside = _placed(path, heads, keys, grid)
    if outside:
        raise PmlmcError(
            f"{path}, line {outside[0].line}: {list(outside[0].at)} lies in no active cell, and "
            f"{grid.describe_span()}; correct or remove the row"
        )
    return heads, [int(grid.layers[cell]) for _, cell in inside], notices


def _with_vertical_column(path: Path, keys: Keys, grid: Grid) -> tuple[Keys, str]:
    """Return keys that read a column of layers as z, and the axes to read."""
    if len(np.unique(grid.layers)) == 1:
        return keys, "xy"
    if keys.layer and (keys.depth or keys.z not in (None, keys.layer)):
        raise PmlmcError(f"{path}: give either `layer`, or `z` or `depth`, and not both")
    if not keys.layer and (keys.z or keys.depth):
        return keys, "xyz"
    headings = find_sheet(path, keys).headings
    named = (each.name for each in headings if each.name.strip().lower() in _LAYER_HEADINGS)
    column = keys.layer or next(named, None)
    if column:
        return replace(keys, z=column, layer=column), "xyz"
    if not any(each.role in ("z", "depth") for each in headings):
        raise PmlmcError(
            f"{path}: the model has several layers, so each row needs one; add a column `layer` or "
            "`z`, or name yours with a key of that name"
        )
    return keys, "xyz"


def _placed(
    path: Path, rows: list[Row], keys: TableKeys, grid: Grid
) -> tuple[list[tuple[Row, int]], list[Row]]:
    """Return the rows that lie in an active cell, each with that cell, and the other rows.

    A row lies at (x, y), at (x, y, z), or with `keys.layer` at (x, y, layer).
    """
    beneath = grid.locator()
    inside = []
    outside = []
    for row in rows:
        at = row.at
        cells = beneath(*at[:2])
        if len(at) == 3 and keys.layer:
            if at[2] < 1 or at[2] % 1:  # with a 0, as FloPy counts, the others would be off by 1
                raise PmlmcError(
                    f"{path}, line {row.line}: there is no layer {at[2]:g}; layers count from 1, "
                    "so add 1 to a column that counts from 0"
                )
            cells = cells[grid.layers[cells] == at[2]]
        elif len(at) == 3:
            cells = cells[(grid.bottoms[cells] <= at[2]) & (at[2] <= grid.tops[cells])]
        if len(cells):
            inside.append((row, int(cells[0])))
        else:
            outside.append(row)
    return inside, outside
