"""The former name of `pmlmc.lanes.tiles`, until `pmlmc.field` imports that."""

from pmlmc.lanes.tiles import (
    Tile,
    add_outer,
    fma4,
    in_registers,
    load4,
    splat4,
    store4,
    store_tile,
    zero_tile,
    zeros4,
)
from pmlmc.lanes.tiles import TileRow as Quad

__all__ = [
    "Quad",
    "Tile",
    "add_outer",
    "fma4",
    "in_registers",
    "load4",
    "splat4",
    "store4",
    "store_tile",
    "zero_tile",
    "zeros4",
]
