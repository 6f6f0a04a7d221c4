"""The solve on an interval, which needs no factorisation.

The flux in a cell is the flux at the left end plus the loads on the way, and the pressure drops
by flux * h / k over it. That is exactly the linear elements' solution.
"""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Indices, Values, kernel
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.vector import fma, load, splat, store
from pmlmc.models.darcy.discretisation import Discretisation


class LineSolver:
    """Solves the flow on an unbroken interval whose cells run from left to right."""

    def __init__(self, system: Discretisation, entries: int) -> None:
        mesh = system.mesh
        self._nodes = np.append(mesh.cells[:, 0], mesh.cells[-1, 1]).astype(np.int32)
        self._widths = mesh.volumes / system.anisotropy[:, 0]
        self._loads = np.cumsum(system.load[self._nodes])
        ends = self._nodes[[0, -1]]
        self._is_fixed = system.is_fixed[ends]
        self._left, self._right = system.fixed_pressure[ends]
        self._states = Buffer(entries)
        self._sums = Buffer(3)

    def __call__(self, conductivity: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the same three arrays as `DirectSolver`, and overwrite k.

        Nothing cancels here, so the third is 0, or nan where k has overflowed or is 0.
        """
        states = self._states(len(conductivity))
        sums = self._sums(len(conductivity))
        _to_resistances(self._widths, self._loads, conductivity, sums)
        resistance, drop_from_loads, total_conductivity = sums.transpose(1, 0, 2)
        if self._is_fixed.all():
            inflow = (self._left - self._right - drop_from_loads) / resistance
        else:
            inflow = np.full_like(resistance, -self._loads[-1] if self._is_fixed[0] else 0.0)
        right = self._left - inflow * resistance - drop_from_loads
        if self._is_fixed[1]:
            right[:] = self._right
        _sum_drops(self._nodes, self._loads, conductivity, np.stack([inflow, right], 1), states)
        if self._is_fixed[0]:
            states[:, self._nodes[0]] = self._left
        residuals = np.stack([-inflow, inflow + self._loads[-1]], 1).compress(self._is_fixed, 1)
        return states, residuals, 0 * (resistance + total_conductivity)


@kernel
def _to_resistances(widths: Values, loads: Values, batch: Batch, sums: Batch) -> None:
    """Replace each k in `batch` by h / k, and write the sums of h / k, load * h / k and k."""
    for group, cells in enumerate(batch):
        resistance = drop = conductivity = splat(0.0)
        for cell in range(len(widths)):
            conductivity = conductivity + load(cells, cell)
            step = splat(widths[cell]) / load(cells, cell)
            store(cells, cell, step)
            resistance = resistance + step
            drop = fma(splat(loads[cell]), step, drop)
        store(sums[group], 0, resistance)
        store(sums[group], 1, drop)
        store(sums[group], 2, conductivity)


@kernel
def _sum_drops(
    nodes: Indices, loads: Values, resistances: Batch, ends: Batch, states: Batch
) -> None:
    """Write the pressures into `states`, from the inflow and the right-hand pressure in `ends`."""
    for group, steps in enumerate(resistances):
        state = states[group]
        inflow = load(ends[group], 0)
        pressure = load(ends[group], 1)
        store(state, nodes[len(nodes) - 1], pressure)
        for cell in range(len(nodes) - 2, -1, -1):
            pressure = fma(inflow + splat(loads[cell]), load(steps, cell), pressure)
            store(state, nodes[cell], pressure)
