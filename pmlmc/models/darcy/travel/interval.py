"""Tracking along an interval.

Between two *stations* the porosity and the source are constant, so the flux is linear in x, and one
cell's pressure drop gives it exactly. A sample's cost does not grow with the mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.compiler import Batch, Indices, Table, Values, inlined, kernel
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.outlets import NOWHERE, boundary_outlets, first_well_outlet
from pmlmc.models.darcy.travel.steps import time_factor
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker

_PASS, _LEAK, _STOP, _WALL = range(4)  # what happens to a particle at a station
_ROUNDING = 1e-13  # of the pressure


class Reaches(NamedTuple):
    """The stretches between neighbouring stations. Each pair is for the left and the right end."""

    ends: Table
    stations: Indices  # a pair for each reach
    outlets: Indices  # a pair for each reach
    probes: Indices  # a pair for each reach: the nodes of the cell that gives the flux
    conductances: Values  # of that cell, for k = 1
    offsets: Values  # from that cell's mean flux to the flux at the reach's left end
    sources: Values
    porosities: Values


class IntervalTracker(Tracker):
    """Tracks particles along a 1D mesh, from station to station."""

    def __init__(self, system: Discretisation, cells: Ints, weights: Floats) -> None:
        self._reaches, self._probed = _reaches_of(system)
        lefts, rights = system.mesh.points[system.mesh.cells[cells], 0].T
        self._places = lefts + weights[:, 1] * (rights - lefts)
        inside = np.clip(self._places, np.nextafter(lefts, rights), np.nextafter(rights, lefts))
        self._first = np.searchsorted(self._reaches.ends[:, 0], inside, "right") - 1
        self._path = np.zeros((len(self._probed) + 2, 2))

    def keep_conductivity(self, conductivity: Floats) -> None:
        self._conductivity = conductivity.take(self._probed, axis=1)

    def arrivals(self, states: Floats, samples: range) -> Arrivals:
        arrivals = Arrivals(*np.zeros((2, len(states), len(self._places), LANES)))
        starts = self._first.astype(np.int32), self._places
        flow = self._conductivity, states
        _track(self._reaches, *flow, *starts, samples.start, samples.stop, self._path, *arrivals)
        return arrivals

    def last_path(self) -> tuple[Floats, Floats]:
        path = self._path[: np.isnan(self._path[:, 0]).argmax()].copy()
        return path[:, :1], path[:, 1]


def _reaches_of(system: Discretisation) -> tuple[Reaches, Ints]:
    """Return the reaches of a 1D mesh, and for each the cell whose pressure drop gives its flux.

    Stations lie at boundaries and wells, and wherever the porosity or the source changes.
    """
    mesh = system.mesh
    flow = system.flow
    x = mesh.points[:, 0]
    order = np.argsort(x[mesh.cells[:, 0]])
    cells = mesh.cells[order]
    widths = mesh.volumes[order]
    sources = mesh.cell_values(flow.source, 0.0)[order]
    porosities = mesh.cell_values(flow.porosity or 1.0)[order]
    kinds = np.where(np.bincount(cells.ravel(), minlength=len(x)) > 1, _PASS, _WALL)
    is_station = kinds == _WALL
    node_outlets = np.full(len(x), NOWHERE)
    for name, side in system.boundaries.items():
        nodes = mesh.boundaries[name].ravel()
        node_outlets[nodes] = boundary_outlets(flow, mesh)[name]
        takes = name in system.pressures or (side.inflow or 0) < 0
        inner = _LEAK if side.conductance else _PASS
        rim = _STOP if side.conductance else _WALL
        kinds[nodes] = _STOP if takes else np.where(kinds[nodes] == _WALL, rim, inner)
        is_station[nodes] = True
    is_station[cells[1:, 0][(np.diff(sources) != 0) | (np.diff(porosities) != 0)]] = True

    wells = []
    for well in flow.wells:
        nodes, weights = mesh.locate(well.at)
        place = x[nodes[weights.argmax()]] if weights.min() < 1e-9 else weights @ x[nodes]
        wells.append((place, well.rate, nodes[0], weights[0]))
    places = np.unique(np.append(x[is_station], [place for place, *_ in wells]))
    first = np.searchsorted(x[cells[:, 0]], places[:-1], "right") - 1
    last = np.searchsorted(x[cells[:, 0]], places[1:]) - 1
    is_meshed = places[:-1] < x[cells[first, 1]]
    ends = np.column_stack([places[:-1], places[1:]])[is_meshed]
    first = first[is_meshed]
    outer = np.column_stack([cells[first, 0], cells[last[is_meshed], 1]])
    stations = np.where(x[outer] == ends, kinds[outer], _PASS)
    outlets = np.where(x[outer] == ends, node_outlets[outer], NOWHERE)
    offsets = sources[first] * (ends[:, 0] - x[cells[first]].mean(axis=1))
    for outlet, (place, rate, left, weight) in enumerate(wells, first_well_outlet(flow)):
        probed = cells[first, 0] == left
        offsets[probed] += rate * np.where(place <= ends[probed, 0], 1 - weight, -weight)
        if rate < 0:
            stations[ends == place] = _STOP
            outlets[ends == place] = outlet
    factors = np.broadcast_to(system.anisotropy[:, 0], len(order))[order]
    stations, outlets, probes = (
        each.astype(np.int32).ravel() for each in (stations, outlets, cells[first])
    )
    along = (factors / widths)[first], offsets, sources[first], porosities[first]
    return Reaches(ends, stations, outlets, probes, *along), order[first]


@inlined
def _flux(reaches: Reaches, k: Floats, u: Floats, reach: int, x: float) -> float:
    """Return one sample's flux towards the right at x in a reach, or 0 if it is only rounding."""
    left = u[reaches.probes[2 * reach]]
    right = u[reaches.probes[2 * reach + 1]]
    conductance = k[reach] * reaches.conductances[reach]
    gained = reaches.offsets[reach] + reaches.sources[reach] * (x - reaches.ends[reach, 0])
    flux = conductance * (left - right) + gained
    return 0.0 if abs(flux) < _ROUNDING * (conductance * abs(left) + abs(gained)) else flux


@inlined
def _follow(
    reaches: Reaches, k: Floats, u: Floats, reach: int, x: float, path: Table
) -> tuple[float, int]:
    """Return one particle's travel time from x and its outlet, and write its way into `path`."""
    flux = _flux(reaches, k, u, reach, x)
    time = 0.0
    ahead = 1 if flux > 0 else 0  # the end of each reach that lies downstream
    heading = 1 if ahead else -1
    path[0, 0] = x
    path[0, 1] = time
    for step in range(1, len(path) - 1):
        path[step, 0] = math.nan  # marks the end
        end = reaches.ends[reach, ahead]
        station = reaches.stations[2 * reach + ahead]
        arriving = _flux(reaches, k, u, reach, end)
        if heading * flux <= 0 or heading * arriving <= 0 or station == _WALL:
            return math.inf, NOWHERE
        growth = reaches.sources[reach] * (end - x) / flux
        time += reaches.porosities[reach] * abs((end - x) / flux) * time_factor(growth)
        path[step, 0] = end
        path[step, 1] = time
        path[step + 1, 0] = math.nan
        outlet = int(reaches.outlets[2 * reach + ahead])
        if station == _STOP:
            return time, outlet
        reach += heading
        x = end
        flux = _flux(reaches, k, u, reach, x)
        if station == _LEAK and heading * flux < heading * arriving:
            return time, outlet
    return math.nan, NOWHERE


@kernel
def _track(
    reaches: Reaches,
    k: Batch,
    u: Batch,
    start_reaches: Indices,
    places: Values,
    first: int,
    stop: int,
    path: Table,
    times: Batch,
    outlets: Batch,
) -> None:
    """Write the time and the outlet of the path from every start, for samples `first` to `stop`."""
    for sample in range(first, stop):
        group = sample // LANES
        lane = sample % LANES
        flow = k[group, :, lane], u[group, :, lane]
        for start, reach in enumerate(start_reaches):
            time, outlet = _follow(reaches, *flow, reach, places[start], path)
            times[group, start, lane] = time
            outlets[group, start, lane] = outlet
