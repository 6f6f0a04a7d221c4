"""What `flow:` prescribes, as numbers on a mesh's nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.study.flow import FlowSettings


@dataclass(frozen=True)
class Conditions:
    mesh: Mesh
    flow: FlowSettings

    @cached_property
    def pressures(self) -> dict[str, float]:
        return self._by_boundary("pressure")

    @cached_property
    def inflows(self) -> dict[str, float]:
        return self._by_boundary("inflow")

    @cached_property
    def fixed(self) -> Ints:
        """The nodes whose pressure is given."""
        return np.unique(np.vstack([self.mesh.boundaries[name] for name in self.pressures]))

    @cached_property
    def free(self) -> Ints:
        return np.delete(np.arange(len(self.mesh.points)), self.fixed)

    @cached_property
    def fixed_pressure(self) -> Floats:
        """At every node, and 0 at the free ones. Where boundaries meet, their mean."""
        total, count = np.zeros((2, len(self.mesh.points)))
        for name, pressure in self.pressures.items():
            nodes = np.unique(self.mesh.boundaries[name])
            total[nodes] += pressure
            count[nodes] += 1
        return total / np.maximum(count, 1)

    @cached_property
    def load(self) -> Floats:
        """The water that sources, inflows and wells bring to each node."""
        mesh = self.mesh
        load = self._spread(mesh.cells, mesh.volumes * mesh.cell_values(self.flow.source, 0.0))
        for name, inflow in self.inflows.items():
            load += inflow * self.nodal_lengths(mesh.boundaries[name])
        for well in self.flow.wells:
            nodes, weights = mesh.locate(well.at)
            load[nodes] += well.rate * weights
        return load

    def nodal_lengths(self, facets: Ints) -> Floats:
        """How much of these facets falls to each node."""
        return self._spread(facets, self.mesh.facet_sizes(facets))

    def shared_facets(self, first: str, second: str) -> Ints:
        ours, theirs = self.mesh.boundaries[first], self.mesh.boundaries[second]
        return ours[np.isin(self.mesh.facet_keys(ours), self.mesh.facet_keys(theirs))]

    def _spread(self, simplices: Ints, amounts: Floats) -> Floats:
        corners = simplices.shape[1]
        shares = np.repeat(amounts / corners, corners)
        return 1.0 * np.bincount(simplices.ravel(), shares, len(self.mesh.points))

    def _by_boundary(self, kind: str) -> dict[str, float]:
        given = {name: getattr(value, kind) for name, value in (self.flow.boundaries or {}).items()}
        named = {self.mesh.boundary_name(k): v for k, v in given.items() if v is not None}
        return dict(sorted(named.items()))
