"""The coefficients of the stand-in's equations, as kernels read them.

A *node* is a cell or a *level*: a stream's reach, a lake or a long well. The varied model's cells
come first, then those of any other flow model, and then the levels.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Indices, Values

# How a link's conductance follows the water table: not at all, through both cells' saturated
# thicknesses, or through that of the upstream cell, as in MODFLOW's Newton formulation.
CONSTANT, BOTH_CELLS, UPSTREAM = range(3)
NO_ACCOUNT = -1  # that of another model's flows
OUTSIDE = -1  # where water goes that leaves the network

THINNEST = 1e-30  # stands for a conductivity or a thickness of 0
OUTLET_POWER = 13 / 8  # between a weir's 3 / 2 and Manning's 5 / 3, and needs only square roots

Record = TypeVar("Record", bound=tuple[Any, ...])


class Nodes(NamedTuple):
    """Nodes store water. A level stays above its bottom, and is never shown below its top."""

    tops: Values
    bottoms: Values
    draining: Values  # the fall in saturation for each unit of head: 0 in a confined cell
    specific_yield: Values  # times the cell's area


class Links(NamedTuple):
    """Links join two nodes. Those within a model come first, then exchanges, and then beds.

    With K multiplied by k, a saturated link has the resistance near / k[first] + far / k[second] +
    barrier. A bed's is for a unit of its area.
    """

    first: Indices
    second: Indices
    near: Values
    far: Values
    barrier: Values
    weighting: Indices  # CONSTANT, BOTH_CELLS or UPSTREAM
    accounts: Indices  # of the flow out of the first node
    is_vertical: Indices


class Ghosts(NamedTuple):
    """A ghost node adds weight * (head in `others` - head in `cells`) to the drop along a link."""

    links: Indices
    cells: Indices
    others: Indices
    weights: Values


class Network(NamedTuple):
    """A network is all that does not change with time.

    A *bed* is a link from a cell to a level, in which a head below its floor counts as the floor.
    """

    nodes: Nodes
    links: Links
    ghosts: Ghosts
    floors: Values  # of the beds
    bed_start: Indices  # of each level's beds, among the links
    cells: int  # of the varied model
    first_level: int
    first_exchange: int  # among the links


class Forcing(NamedTuple):
    """This is what acts on the nodes during one of the stand-in's steps.

    A *leak* takes conductance * clip(head, low, high) out of its node.
    """

    heads: Values  # the base run's mean over the step, with a dry cell's bottom
    least_saturation: Values
    elastic_storage: Values  # the specific storage times the cell's volume, or a level's area
    is_wet: Values  # 1 or 0
    is_free: Values  # 1 for a wet node whose head is not fixed
    wetted_areas: Values  # of the beds
    fixed_cells: Indices
    fixed_accounts: Indices
    leak_cells: Indices
    leak_accounts: Indices
    conductances: Values
    lows: Values
    highs: Values


class Outlets(NamedTuple):
    """An outlet passes on a share of that part of a channel's flow between a low and a high.

    The flow is rating * (level - sill)^OUTLET_POWER. It goes to another level, or OUTSIDE. Outlets
    are listed from upstream down, with those of one level together.
    """

    levels: Indices
    targets: Indices
    is_moved: Indices  # 1 for one that is a mover's
    shares: Values
    lows: Values
    highs: Values
    ratings: Values
    sills: Values
    features: Indices  # the package's own number for the reach or the lake's outlet, from 0


def saturations_at(nodes: Nodes, heads: Floats) -> Floats:
    """Return the share of each node that is saturated at some heads, which is never quite 0."""
    return (1 + (heads - nodes.tops) * nodes.draining).clip(1e-3, 1)


def record_of(kind: type[Record], **columns: Any) -> Record:
    """Return a record with these arrays in the kernels' types. Those left out are empty."""
    types = kind.__annotations__.items()
    return kind(
        *(np.array(columns.get(n, []), np.int32 if own is Indices else float) for n, own in types)
    )


def joined(records: Iterable[Record]) -> Record:
    """Return one record with the rows of several."""
    first, *others = records
    return type(first)(*map(np.concatenate, zip(first, *others, strict=True)))
