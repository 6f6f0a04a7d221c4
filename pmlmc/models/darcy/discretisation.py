"""The finite element equations on one level, from the boundary conditions and sources in `flow:`.

The equations are (sum over cells of k * cell_stiffness + leakage) u = load, on the free unknowns.
Those of a rim share one value, and their equations are summed into one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.elements import Element
from pmlmc.models.darcy.head_profile import interpolate_head
from pmlmc.models.darcy.keys.flow import Boundary, FlowSettings, HeadProfile

_ALL = slice(None)


@dataclass(frozen=True)
class Discretisation:
    """The parts of one level's equations that do not depend on k."""

    element: Element
    flow: FlowSettings

    @property
    def mesh(self) -> Mesh:
        return self.element.mesh

    @cached_property
    def boundaries(self) -> dict[str, Boundary]:
        """Return the boundary conditions, keyed and sorted by the mesh's own boundary names."""
        given = self.flow.boundaries or {}
        return dict(sorted({self.mesh.boundary_name(name): given[name] for name in given}.items()))

    @cached_property
    def pressures(self) -> dict[str, float | HeadProfile]:
        """Return the given pressure of each fixed (Dirichlet) boundary."""
        return {
            name: side.pressure
            for name, side in self.boundaries.items()
            if side.pressure is not None and not side.conductance
        }

    @cached_property
    def inflows(self) -> dict[str, float]:
        """Return the given inflow of each flux (Neumann) boundary, and each rim's mean inflow."""
        sides = self.boundaries.items()
        inflows = {name: side.inflow for name, side in sides if side.inflow is not None}
        for name, rate in self.rims.items():
            inflows[name] = rate / self.mesh.facet_sizes(self.mesh.boundaries[name]).sum()
        return inflows

    @cached_property
    def rims(self) -> dict[str, float]:
        """Return the given rate of each boundary that has one unknown pressure."""
        return {name: side.rate for name, side in self.boundaries.items() if side.rate is not None}

    @cached_property
    def leaks(self) -> dict[str, float]:
        """Return the conductance of each leaky (Robin) boundary."""
        return {
            name: side.conductance for name, side in self.boundaries.items() if side.conductance
        }

    @property
    def given_heads(self) -> list[float]:
        """Return every head that the study gives, on fixed and on leaky boundaries."""
        return [head for side in self.boundaries.values() for head in side.heads]

    @property
    def datum(self) -> float:
        """Return the lowest given head, from which the solvers measure pressures.

        Heads of 1000 m that differ by millimetres would otherwise waste digits.
        """
        return min(self.given_heads)

    @cached_property
    def is_fixed(self) -> Mask:
        """Return a mask of the unknowns whose pressure is given."""
        mask = np.zeros(self.element.size, bool)
        for name in self.pressures:
            mask[self.unknowns_on(name)] = True
        return mask

    @cached_property
    def fixed(self) -> Ints:
        """Return the indices of the unknowns whose pressure is given."""
        return np.flatnonzero(self.is_fixed)

    @cached_property
    def free(self) -> Ints:
        """Return the indices of the unknowns that are solved for."""
        return np.flatnonzero(~self.is_fixed)

    @cached_property
    def equation_of(self) -> Ints:
        """Return the number of each unknown's equation, or -1 for a fixed one.

        A rim's is that of its first unknown, so a node has the same number on every level.
        """
        first = np.arange(self.element.size)
        for rim in map(self.unknowns_on, self.rims):
            first[rim] = rim[0]
        is_first = ~self.is_fixed & (first == np.arange(len(first)))
        return np.where(self.is_fixed, -1, np.cumsum(is_first)[first] - 1)

    @cached_property
    def spreading(self) -> Sparse:
        """Return the matrix that gives each free unknown the value of its equation's solution."""
        entries = np.ones(len(self.free)), (self.free, self.equation_of[self.free])
        return sparse.csr_array(entries, (self.element.size, self.equation_of.max() + 1))

    def condensed(self, matrix: Sparse) -> Sparse:
        """Return a matrix on the unknowns as one on the equations."""
        return (self.spreading.T @ matrix @ self.spreading).tocsr()

    def elimination_order(self, order: Ints) -> Ints:
        """Return the equations in this order of their unknowns, but with the rims' last.

        A rim has many neighbours, which eliminating it would tie to each other.
        """
        rims = np.array([self.equation_of[self.unknowns_on(name)[0]] for name in self.rims], int)
        equations = self.equation_of[order]
        return np.append(equations[~np.isin(equations, [-1, *rims])], rims)

    @cached_property
    def fixed_pressure(self) -> Floats:
        """Return the given pressure at every unknown, and 0 at the free ones.

        Where fixed boundaries meet, it is the mean of their pressures.
        """
        total, count = np.zeros((2, self.element.size))
        for name in self.pressures:
            facets = self.mesh.boundaries[name]
            heads = self.heads_at(name, self.mesh.points[facets])
            if not self.element.is_conforming:  # its unknown is the mean over the facet
                heads = heads.mean(axis=1, keepdims=True)
            total[self.element.on_facets(facets)] += heads  # a repeated index is added to once
            count[self.unknowns_on(name)] += 1
        return total / np.maximum(count, 1)

    @cached_property
    def load(self) -> Floats:
        """Return the right-hand side: water from sources, inflows, wells, and leaks at u = 0."""
        mesh = self.mesh
        element = self.element
        load = np.zeros(element.size)
        if self.flow.source:
            sources = mesh.volumes * mesh.cell_values(self.flow.source, 0.0)
            load += forms.spread(element.unknowns, sources, element.size)
        for name, inflow in self.inflows.items():
            load += inflow * self.shares(mesh.boundaries[name])
        points = element.carrier.points
        for name in self.leaks:
            nodes, masses = self._leak_masses(name)
            pulls = masses @ self.heads_at(name, points[nodes])[..., None]
            load += np.bincount(nodes.ravel(), pulls.ravel(), len(points)) @ element.to_carrier
        for well in self.flow.wells:
            nodes, weights = element.carrier.locate(well.at)
            load += well.rate * (weights @ element.to_carrier[nodes])
        return load

    @cached_property
    def leakage(self) -> Sparse:
        """Return the matrix of integrals of conductance * phi_i * phi_j over leaky boundaries."""
        total = sparse.csr_array((self.element.size,) * 2)
        for name in self.leaks:
            lift = self.element.to_carrier
            total += lift.T @ forms.assemble(*self._leak_masses(name), lift.shape[0]) @ lift
        return total

    def _leak_masses(self, name: str) -> tuple[Ints, Floats]:
        """Return a leak's facets as rows of the carrier's nodes, and their conductance * mass."""
        facets = self.mesh.boundaries[name]
        masses = forms.mass(self.leaks[name] * self.mesh.facet_sizes(facets), facets.shape[1])
        return self.element.carried(facets), masses

    @cached_property
    def anisotropy(self) -> Floats:
        """Return the factor on k along each axis, with shape (cells or 1, dimension)."""
        given = self.flow.anisotropy
        axes = range(self.mesh.dimension)
        for factors in given.values() if isinstance(given, dict) else filter(None, [given]):
            if len(factors) != len(axes):
                raise PmlmcError(f"needs a factor for each of {len(axes)} axes, not {len(factors)}")
        if not isinstance(given, dict):
            return np.array([given or [1.0 for _ in axes]])
        by_axis = ({zone: factors[axis] for zone, factors in given.items()} for axis in axes)
        return np.column_stack([self.mesh.cell_values(values, 1.0) for values in by_axis])

    def cell_stiffness(self, cells: Ints | slice = _ALL) -> Floats:
        """Return these cells' stiffness matrices for k = 1, as (cells, corners, corners)."""
        return forms.stiffness(self.mesh, cells, self.element.slope**2 * self.anisotropy)

    def stiffness_rows(self, cells: Ints, corners: Ints) -> Sparse:
        """Return one corner's row of each of these cells' matrices, as (cells, unknowns)."""
        rows = self.cell_stiffness(cells)[np.arange(len(cells)), corners]
        return forms.by_rows(rows, self.element.unknowns[cells], self.element.size)

    def heads_at(self, boundary: str, points: Floats) -> Floats:
        """Return a boundary's given head at points (..., dimension) in the mesh's coordinates."""
        given = self.boundaries[boundary].pressure
        if isinstance(given, tuple):
            return interpolate_head(given, self.mesh.frame.to_user(points))
        return np.full(points.shape[:-1], given, float)

    def unknowns_on(self, boundary: str) -> Ints:
        """Return the unknowns that a pressure on this boundary would fix."""
        return np.unique(self.element.on_facets(self.mesh.boundaries[boundary]))

    def shares(self, facets: Ints) -> Floats:
        """Return the integral of each basis function over these facets."""
        sizes = self.mesh.facet_sizes(facets)
        return forms.spread(self.element.on_facets(facets), sizes, self.element.size)

    def shared_facets(self, first: str, second: str) -> Ints:
        """Return the facets that belong to both of two named boundaries."""
        ours = self.mesh.boundaries[first]
        theirs = self.mesh.boundaries[second]
        return ours[np.isin(self.mesh.facet_keys(ours), self.mesh.facet_keys(theirs))]
