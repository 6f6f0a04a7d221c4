"""A mesh of simplices with named boundaries and zones."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.errors import PmlmcError, suggest
from pmlmc.mesh import simplices
from pmlmc.mesh.frame import Frame

_ON_THE_EDGE = 1e-7  # in barycentric coordinates
_ON_THE_FACET = 1e-9  # in barycentric weights


@dataclass(frozen=True)
class Mesh:
    """A mesh holds the nodes and simplices of one level, with its named boundaries and zones."""

    points: Floats  # (nodes, dimension), in the frame's coordinates
    cells: Ints  # (cells, dimension + 1)
    frame: Frame
    boundaries: dict[str, Ints]  # (facets, dimension) nodes for each name
    zones: dict[str, Ints] = field(default_factory=dict)  # cells for each name
    boundary_numbers: dict[str, str] = field(default_factory=dict)  # a group's number -> its name
    zone_numbers: dict[str, str] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """Return 1, 2 or 3."""
        return self.points.shape[1]

    @property
    def extent(self) -> Floats:
        """Return the lengths of the sides of the mesh's bounding box."""
        return np.ptp(self.points, axis=0)

    @cached_property
    def centroids(self) -> Floats:
        """Return the cells' centroids, as (cells, dimension)."""
        return simplices.in_batches(simplices.centroids, self.points, self.cells)

    @cached_property
    def volumes(self) -> Floats:
        """Return each cell's length, area or volume."""
        return abs(simplices.in_batches(simplices.signed_volumes, self.points, self.cells))

    @cached_property
    def _edge_keys(self) -> Ints:
        """Return the `facet_keys` of all edges, sorted."""
        pairs = combinations(range(self.dimension + 1), 2)
        keys = [simplices.distinct(self.facet_keys(self.cells[:, pair])) for pair in pairs]
        return simplices.distinct(np.concatenate(keys))

    @cached_property
    def edges(self) -> Ints:
        """Return every edge as a pair of nodes (i, j) with i < j, in lexicographic order."""
        return np.column_stack(np.divmod(self._edge_keys, len(self.points)))

    @property
    def edge_lengths(self) -> Floats:
        """Return the length of each of the `edges`."""
        return np.linalg.norm(np.diff(self.points[self.edges], axis=1)[:, 0], axis=1)

    def edge_index(self, pairs: Ints) -> Ints:
        """Return the row of `edges` for each pair of nodes, given in either order."""
        return np.searchsorted(self._edge_keys, self.facet_keys(pairs))

    def facet_keys(self, facets: Ints) -> Ints:
        """Return an integer that identifies each row of 1, 2 or 3 nodes, whatever their order."""
        nodes = len(self.points)
        first = facets[..., 0].astype(np.int64)
        last = facets[..., -1]
        low = np.minimum(first, last)
        high = np.maximum(first, last)
        if facets.shape[-1] < 3:
            return low * nodes + high
        third = facets[..., 1]
        pair = np.minimum(low, third) * nodes + np.clip(third, low, high)
        if nodes**3 >= 2**63:  # three nodes' numbers would overflow, but an edge's and one do not
            pair = np.searchsorted(self._edge_keys, pair)
        return pair * nodes + np.maximum(high, third)

    def facet_sizes(self, facets: Ints) -> Floats:
        """Return each facet's length in 2D or area in 3D, and 1 in 1D."""
        return simplices.in_batches(simplices.facet_sizes, self.points, facets)

    def cells_beside(self, facets: Ints) -> Ints:
        """Count the cells that each facet is a side of: 1 on the outside, 2 inside, 0 if none."""
        touched = np.zeros(len(self.points), np.uint8)
        touched[facets] = 1
        near = self.cells[touched[self.cells].sum(axis=1) >= self.dimension]
        keys = np.sort(self.facet_keys(simplices.opposite_facets(near)), axis=None)
        asked = self.facet_keys(facets)
        return np.searchsorted(keys, asked, "right") - np.searchsorted(keys, asked)

    def is_inner(self, boundary: str) -> bool:
        """Return whether any facet of a named boundary lies inside the domain."""
        return bool(np.any(self.cells_beside(self.boundaries[boundary]) > 1))

    @property
    def graph(self) -> Sparse:
        """Return the adjacency matrix of the nodes, with 1 for each edge."""
        from scipy import sparse  # jobs that only draw or copy meshes start faster without it

        upper = sparse.csr_array((np.ones(len(self.edges)), self.edges.T), (len(self.points),) * 2)
        return upper + upper.T

    def nearest_cell(self, point: Floats) -> tuple[int, Floats]:
        """Return the cell that holds a point, and the point's barycentric coordinates in it.

        The point is in the mesh's coordinates. If it lies outside the mesh, the cell is the one
        whose smallest barycentric coordinate is largest.
        """
        margin = 10 * _ON_THE_EDGE * self.extent.max()
        beyond = np.hstack([self.points < point - margin, self.points > point + margin])
        sides = np.packbits(beyond, axis=1)[:, 0]
        # A cell whose corners all lie to one side of the point cannot hold it.
        near = np.flatnonzero(np.bitwise_and.reduce(sides[self.cells.T]) == 0)
        weigh = partial(simplices.barycentric, points=point)
        weights = simplices.in_batches(weigh, self.points, self.cells[near])
        if not np.any(weights.min(axis=1) >= -_ON_THE_EDGE):
            near = np.arange(len(self.cells))
            weights = simplices.in_batches(weigh, self.points, self.cells)
        best = np.argmax(weights.min(axis=1))
        return int(near[best]), weights[best]

    def locate(self, user_point: tuple[float, ...]) -> tuple[Ints, Floats]:
        """Return the nodes and weights that interpolate at a point in the user's coordinates.

        A point outside the mesh is refused.
        """
        cell, weights = self.nearest_cell(self.frame.from_user(user_point))
        if weights.min() < -_ON_THE_EDGE:
            raise PmlmcError(f"{list(user_point)} lies outside the domain; {self.describe_span()}")
        return self.cells[cell], weights

    def describe_span(self) -> str:
        """Return a phrase for messages that gives the range of each of the user's coordinates."""
        user = self.frame.to_user(self.points)
        spans = (f"{axis.min():.10g} to {axis.max():.10g}" for axis in user.T)
        return f"the mesh spans {' by '.join(spans)}"

    def describe_point(self, local: Floats) -> str:
        """Format a point, given in the mesh's coordinates, as the user would write it."""
        return f"[{', '.join(f'{x:.10g}' for x in self.frame.to_user(local))}]"

    def cells_around(self, user_point: tuple[float, ...]) -> tuple[Ints, Floats]:
        """Return all the cells that contain a point, and its barycentric weights in each."""
        nodes, weights = self.locate(user_point)
        nodes = nodes[weights > _ON_THE_FACET]
        weights = weights[weights > _ON_THE_FACET]
        around = np.flatnonzero(np.isin(self.cells, nodes).sum(axis=1) == len(nodes))
        return around, (self.cells[around, :, None] == nodes) @ weights / weights.sum()

    def boundary_name(self, given: str) -> str:
        """Return the name of the boundary that a study refers to by name or by number."""
        return group_name(given, self.boundaries, self.boundary_numbers, "boundary", "boundaries")

    def zone_name(self, given: str) -> str:
        """Return the name of the zone that a study refers to by name or by number."""
        return group_name(given, self.zones, self.zone_numbers, "zone", "zones")

    def cell_values(self, given: float | dict[str, float], default: float | None = None) -> Floats:
        """Return a value for each cell, from one number or from a number for each zone.

        Cells in none of the given zones get `default`. Without a default, they are an error.
        """
        if not isinstance(given, dict):
            return np.full(len(self.cells), given)
        values = np.full(len(self.cells), np.nan)
        for zone, value in given.items():
            cells = self.zones[self.zone_name(zone)]
            if np.any(~np.isnan(values[cells]) & (values[cells] != value)):
                raise PmlmcError(f"zone '{zone}' overlaps a zone with another value; drop one")
            values[cells] = value
        unset = np.isnan(values)
        if default is None and unset.any():
            zones = [name for name, cells in self.zones.items() if unset[cells].any()]
            advice = (
                f"add {', '.join(zones)}" if zones else "put them in a zone, or give one number"
            )
            raise PmlmcError(f"{unset.sum()} cells have no value; {advice}")
        return np.where(unset, default or 0.0, values)


def mesh_digest(mesh: Mesh) -> str:
    """Return a SHA-256 hash of a mesh's nodes, cells, frame and groups, for the cache's keys."""
    names = (list(mesh.boundaries), list(mesh.zones), mesh.boundary_numbers, mesh.zone_numbers)
    digest = hashlib.sha256(repr(names).encode())
    arrays = mesh.points, mesh.cells, mesh.frame.origin, mesh.frame.axes
    for array in (*arrays, *mesh.boundaries.values(), *mesh.zones.values()):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def group_name(
    given: str, groups: Collection[str], numbers: dict[str, str], kind: str, plural: str
) -> str:
    """Return the name of the group that is `given` by name or by number, or refuse it.

    `numbers` maps each group's number to its name. `kind` and `plural` are the words for the
    message.
    """
    if given in groups:
        return given
    if given in numbers:
        return numbers[given]
    hint = suggest(given, groups, plural)
    listing = f"its {plural} are {', '.join(groups)}" if groups else f"it names no {plural}"
    nearest = f"; {hint}" if hint.endswith("?") else ""
    raise PmlmcError(f"the mesh has no {kind} '{given}'; {listing}{nearest}")
