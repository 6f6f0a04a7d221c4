"""A mesh of simplices with named boundaries and zones."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.mesh import simplices
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.names import resolve

_ON_THE_EDGE = 1e-7  # in barycentric coordinates


@dataclass(frozen=True)
class Mesh:
    points: Floats  # (nodes, dimension), in the frame's coordinates
    cells: Ints  # (cells, dimension + 1)
    frame: Frame
    boundaries: dict[str, Ints]  # (facets, dimension) nodes for each name
    zones: dict[str, Ints] = field(default_factory=dict)  # cells for each name
    boundary_numbers: dict[str, str] = field(default_factory=dict)  # a group's number -> its name
    zone_numbers: dict[str, str] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def extent(self) -> Floats:
        return np.ptp(self.points, axis=0)

    @cached_property
    def centroids(self) -> Floats:
        return simplices.in_batches(simplices.centroids, self.points, self.cells)

    @cached_property
    def volumes(self) -> Floats:
        return abs(simplices.in_batches(simplices.signed_volumes, self.points, self.cells))

    @cached_property
    def gradients(self) -> Floats:
        """Of each cell's barycentric coordinates: (cells, corners, dimension)."""
        return simplices.in_batches(simplices.gradients, self.points, self.cells)

    @cached_property
    def _edge_keys(self) -> Ints:
        pairs = combinations(range(self.dimension + 1), 2)
        keys = [simplices.distinct(self.facet_keys(self.cells[:, pair])) for pair in pairs]
        return simplices.distinct(np.concatenate(keys))

    @cached_property
    def edges(self) -> Ints:
        """Pairs of nodes (i, j) with i < j, sorted."""
        return np.column_stack(np.divmod(self._edge_keys, len(self.points)))

    @property
    def edge_lengths(self) -> Floats:
        return np.linalg.norm(np.diff(self.points[self.edges], axis=1)[:, 0], axis=1)

    def edge_index(self, pairs: Ints) -> Ints:
        return np.searchsorted(self._edge_keys, self.facet_keys(pairs))

    def facet_keys(self, facets: Ints) -> Ints:
        """One integer for each node, edge or triangle of the mesh, whatever its nodes' order."""
        nodes, first, last = len(self.points), facets[..., 0].astype(np.int64), facets[..., -1]
        low, high = np.minimum(first, last), np.maximum(first, last)
        if facets.shape[-1] < 3:
            return low * nodes + high
        third = facets[..., 1]
        pair = np.minimum(low, third) * nodes + np.clip(third, low, high)
        if nodes**3 >= 2**63:  # three nodes' numbers would overflow, but an edge's and one do not
            pair = np.searchsorted(self._edge_keys, pair)
        return pair * nodes + np.maximum(high, third)

    def facet_sizes(self, facets: Ints) -> Floats:
        return simplices.in_batches(simplices.facet_sizes, self.points, facets)

    def cells_beside(self, facets: Ints) -> Ints:
        """How many cells each facet bounds: 1 on the domain's rim, and 2 inside it."""
        touched = np.zeros(len(self.points), np.uint8)
        touched[facets] = 1
        near = self.cells[touched[self.cells].sum(axis=1) >= self.dimension]
        keys = np.sort(self.facet_keys(simplices.opposite_facets(near)), axis=None)
        asked = self.facet_keys(facets)
        return np.searchsorted(keys, asked, "right") - np.searchsorted(keys, asked)

    def is_inner(self, boundary: str) -> bool:
        """Whether any of a named line or surface lies inside the domain."""
        return bool(np.any(self.cells_beside(self.boundaries[boundary]) > 1))

    def on_edges(self, values: Floats) -> Sparse:
        """The symmetric matrix with these values for the edges, and a zero diagonal."""
        from scipy import sparse  # jobs that only draw or copy meshes start faster without it

        upper = sparse.csr_array((values, self.edges.T), shape=(len(self.points),) * 2)
        return upper + upper.T

    @property
    def graph(self) -> Sparse:
        return self.on_edges(np.ones(len(self.edges)))

    def nearest_cell(self, point: Floats) -> tuple[int, Floats]:
        """The cell that holds a point, or most nearly does, and the barycentric weights."""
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
        """The nodes and weights that interpolate at a point in the user's coordinates."""
        cell, weights = self.nearest_cell(self.frame.from_user(user_point))
        if weights.min() < -_ON_THE_EDGE:
            raise PmlmcError(f"{list(user_point)} lies outside the domain; {self.describe_span()}")
        return self.cells[cell], weights

    def describe_span(self) -> str:
        user = self.frame.to_user(self.points)
        spans = (f"{axis.min():.10g} to {axis.max():.10g}" for axis in user.T)
        return f"the mesh spans {' by '.join(spans)}"

    def describe_point(self, local: Floats) -> str:
        return f"[{', '.join(f'{x:.10g}' for x in self.frame.to_user(local))}]"

    def boundary_name(self, given: str) -> str:
        return resolve(given, self.boundaries, self.boundary_numbers, "boundary", "boundaries")

    def cell_values(self, given: float | dict[str, float], default: float | None = None) -> Floats:
        """Spread one value, or a value for each zone, over the cells."""
        if not isinstance(given, dict):
            return np.full(len(self.cells), given)
        values = np.full(len(self.cells), np.nan)
        for zone, value in given.items():
            cells = self.zones[resolve(zone, self.zones, self.zone_numbers, "zone", "zones")]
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
    """The same for any two files that give the same mesh."""
    names = (list(mesh.boundaries), list(mesh.zones), mesh.boundary_numbers, mesh.zone_numbers)
    digest = hashlib.sha256(repr(names).encode())
    arrays = mesh.points, mesh.cells, mesh.frame.origin, mesh.frame.axes
    for array in (*arrays, *mesh.boundaries.values(), *mesh.zones.values()):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()
