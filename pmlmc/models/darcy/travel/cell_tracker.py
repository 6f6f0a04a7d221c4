"""Tracking through triangles and tetrahedra."""

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.marini import MariniFluxes
from pmlmc.models.darcy.travel.patches import patches_of
from pmlmc.models.darcy.travel.tables import cell_tables, still_cells
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker
from pmlmc.models.darcy.travel.walk import Flow, track, trail_for

_NO_FLUXES = np.zeros((0, 0, LANES))


class CellTracker(Tracker):
    """Tracks particles through triangles or tetrahedra, on fluxes that balance in every cell."""

    def __init__(self, system: Discretisation, cells: Ints, weights: Floats) -> None:
        self._mesh = system.mesh
        self.cells = cell_tables(system)
        self._patches = patches_of(self.cells)
        self.trail = trail_for(self.cells)
        self._marini = None if system.element.is_conforming else MariniFluxes(system, self.cells)
        first = np.where(still_cells(system, self.cells)[cells], ~cells, cells)
        self._starts = first.astype(np.int32), weights
        self._conductivity = Buffer(len(system.mesh.cells))

    def keep_conductivity(self, conductivity: Floats) -> None:
        self._conductivity(len(conductivity))[:] = conductivity

    def arrivals(self, states: Floats, samples: range) -> Arrivals:
        k = self._conductivity(len(states))
        flow = Flow(k, states, self._marini(k, states) if self._marini else _NO_FLUXES)
        arrivals = Arrivals(*np.zeros((2, len(states), len(self._starts[0]), LANES)))
        tables = self.cells, self._patches, self.trail
        track(*tables, flow, *self._starts, samples.start, samples.stop, *arrivals)
        return arrivals

    def last_path(self) -> tuple[Floats, Floats]:
        trail = self.trail
        steps = slice(trail.length[0])
        corners = self._mesh.points[self._mesh.cells[trail.cells[steps]]]
        return np.einsum("si,sid->sd", trail.weights[steps], corners), trail.times[steps].copy()
