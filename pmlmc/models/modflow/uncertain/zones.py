"""Reading an entry's zones: whole numbers for the cells, or polygons on the map."""

import hashlib
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.arrays import read_arrays
from pmlmc.models.modflow.files.blocks import InputFile, blocks_of, content_lines
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.readers.text import beside, read_bytes, read_text

_DRAWINGS = ".geojson", ".json", ".shp", ".gpkg"


class Zones(NamedTuple):
    """These are zones of the active cells."""

    numbers: Ints  # each cell's place in `names`, or -1 if it lies in no zone
    names: Any  # an array

    def digest(self) -> str:
        return hashlib.sha256(repr(self.names.tolist()).encode() + self.numbers.data).hexdigest()


def read_zones(path: Path, model: FlowModel) -> Zones:
    """Return the zones in a file. As in ZONEBUDGET, a cell with the number 0 lies in none."""
    if path.suffix.lower() in _DRAWINGS:
        labels = _within_polygons(path, model)
        is_zoned = labels != ""
    else:
        labels = _numbers(path, model)
        is_zoned = labels != 0
    if not is_zoned.any():
        raise PmlmcError(f"{path}: no active cell lies in a zone; {model.grid.describe_span()}")
    names = np.unique(labels[is_zoned])
    return Zones(np.where(is_zoned, np.searchsorted(names, labels), -1), names.astype(str))


def _within_polygons(path: Path, model: FlowModel) -> Any:
    """Return the name of the smallest polygon that holds each active cell's centre, or ""."""
    from pmlmc.readers.drawing import read_drawing, shapely  # they are an extra

    x, y, _ = model.grid.points().T
    names = np.full(len(x), "", object)
    for name, polygon in read_drawing([path]).polygons:
        names[shapely.intersects_xy(polygon, x, y)] = name
    return names


def _numbers(path: Path, model: FlowModel) -> Ints:
    """Return each active cell's number, from a plain list or from ZONEBUDGET's zone file."""
    content = read_text(path, limits.ZONE_BYTES).encode()
    size = math.prod(model.shape)
    layer = len(model.grid.centres)
    file = InputFile(
        blocks_of(content), lambda name: read_bytes(beside(path.parent, name), limits.ZONE_BYTES)
    )
    try:
        values = _zone_array(file, size, model.shape) if file.blocks else _plain_list(content)
    except (ValueError, LookupError):
        values = np.array([np.nan])
    if not (np.isfinite(values).all() and (values == values.round()).all()):
        raise PmlmcError(
            f"{path}: must hold only whole numbers, one for each cell and with no heading, or be a "
            "zone file of MODFLOW 6's ZONEBUDGET for this grid"
        )
    if len(values) not in (layer, size):
        raise PmlmcError(
            f"{path}: has {len(values):,} numbers; give one for each of a layer's {layer:,} cells, "
            f"or for each of all {size:,}, the inactive ones included"
        )
    numbers = values[model.grid.nodes % len(values)]
    if not 0 <= numbers.min() <= numbers.max() < 2**31:
        odd = numbers[abs(numbers - 2**30).argmax()]
        raise PmlmcError(f"{path}: an active cell has the zone {odd:g}; give 0 for no zone")
    return numbers.astype(int)


def _plain_list(content: bytes) -> Floats:
    """Return the numbers in a file. Commas part them, unless each only starts a decimal of 0."""
    text = b" ".join(line for _, line in content_lines(content)).translate(None, b"\"'")
    words = text.replace(b";", b" ").split()
    if all(re.fullmatch(rb"-?\d+(,0+)?", word) for word in words):
        return np.array([word.partition(b",")[0] for word in words], float)
    return np.array(b" ".join(words).replace(b",", b" ").split(), float)


def _zone_array(file: InputFile, size: int, shape: tuple[int, ...]) -> Floats:
    """Return the IZONE array of a zone file, which must be for a grid of this size."""
    if int(file.keywords("dimensions")["ncells"][0]) != size:
        raise ValueError(size)
    return read_arrays(file, file.block("griddata"), lambda _: size, shape)["izone"]
