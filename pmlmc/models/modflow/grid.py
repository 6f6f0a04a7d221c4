"""A flow model's active cells, where they lie on the map, and how they are connected."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.clipping import shares_within
from pmlmc.mesh.simplices import signed_volumes
from pmlmc.models.modflow.results import GridFile


class Grid(NamedTuple):
    """A grid lists the active cells in MODFLOW's order, and the outlines that they have in plan.

    With DIS and DISV, the cells of a column share one outline. Positions are on the map.
    """

    nodes: Ints  # each cell's number in the whole grid, from 0
    layers: Ints  # from 1
    columns: Ints  # each cell's row in `centres` and `outlines`
    tops: Floats
    bottoms: Floats
    centres: Floats  # (columns, 2)
    outlines: Ints  # (columns, corners) of `vertices`; the last corner is repeated to fill a row
    vertices: Floats  # (vertices, 2)

    def areas(self) -> Floats:
        """Return each cell's area in plan."""
        x, y = np.moveaxis(self.vertices[self.outlines] - self.centres[:, None], -1, 0)
        return abs((x * np.roll(y, 1, 1) - y * np.roll(x, 1, 1)).sum(axis=1))[self.columns] / 2

    def areas_within(self, box: Sequence[Sequence[float]]) -> Floats:
        """Return each cell's area in plan within a box, given by its lowest and highest corner."""
        areas = np.zeros(len(self.outlines))
        for corner in range(
            1, self.outlines.shape[1] - 1
        ):  # with their signs, a fan fills any cell
            triangles = self.vertices[self.outlines[:, [0, corner, corner + 1]]]
            areas += signed_volumes(triangles) * shares_within(box, triangles).sum(axis=1)
        return abs(areas)[self.columns]

    def points(self) -> Floats:
        """Return each cell's centre as (x, y, z)."""
        return np.column_stack([self.centres[self.columns], (self.tops + self.bottoms) / 2])

    def cells_of(self, nodes: Ints) -> Ints:
        """Return the active cells with these numbers in the whole grid, or -1 for inactive ones."""
        cells = np.searchsorted(self.nodes, nodes).clip(max=len(self.nodes) - 1)
        return np.where(self.nodes[cells] == nodes, cells, -1)

    def locator(self) -> Callable[[float, float], Ints]:
        """Return a function that gives the active cells beneath a point, in MODFLOW's order."""
        corners = self.vertices[self.outlines]
        margin = 1e-9 * np.ptp(self.vertices, axis=0).max()
        west, south = corners.min(axis=1).T
        east, north = corners.max(axis=1).T

        def beneath(x: float, y: float) -> Ints:
            near = np.flatnonzero((west - margin <= x) & (x <= east + margin))
            near = near[(south[near] - margin <= y) & (y <= north[near] + margin)]
            starts = (corners[near] - [x, y]) @ [1, 1j]
            turns = np.roll(starts, -1, axis=1) * starts.conj()
            sides = abs(np.roll(starts, -1, axis=1) - starts)
            on_edge = (abs(turns.imag) <= margin * sides) & (turns.real <= margin * sides)
            is_inside = abs(np.angle(turns).sum(axis=1)) > np.pi
            holding = near[is_inside | (on_edge & (sides > 0)).any(axis=1)]
            return np.flatnonzero(np.isin(self.columns, holding))

        return beneath

    def describe_span(self) -> str:
        """Return the active cells' extent on the map, for a message."""
        corners = self.vertices[self.outlines[np.unique(self.columns)]].reshape(-1, 2)
        west, south = corners.min(axis=0)
        east, north = corners.max(axis=0)
        return f"the model spans x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"


class Connections(NamedTuple):
    """These are the pairs of cells that share a face, a row for each pair."""

    cells: Ints  # (pairs, 2)
    lengths: Floats  # (pairs, 2): from each cell's centre to the face
    widths: Floats  # of an upright face, or the area of a level one
    is_vertical: Ints  # 1 where one cell lies on the other


def read_grid(file: GridFile) -> Grid:
    """Return the grid of a DIS, DISV or DISU package, from MODFLOW's binary grid file."""
    centres, outlines, vertices = _plan(file)
    if "bot" in file:
        tops = file["top"]
        bottoms = file["bot"]
        layers = _stacked_layers(file)
    else:
        bottoms = file["botm"]
        tops = np.concatenate([file["top"], bottoms[: -len(centres)]])
        layers = np.arange(len(tops)) // len(centres) + 1
    nodes = np.flatnonzero(np.diff(file["ia"]))  # an active cell is connected to itself, at least
    angle = np.radians(file["angrot"][0])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    origin = np.concatenate([file["xorigin"], file["yorigin"]])
    return Grid(
        nodes,
        layers[nodes],
        nodes % len(centres),
        tops[nodes],
        bottoms[nodes],
        centres @ turn + origin,
        outlines,
        vertices @ turn + origin,
    )


def read_connections(grid: Grid, file: GridFile) -> Connections:
    """Return the connections between the grid's active cells."""
    if "bot" in file:
        nodes, lengths, widths, is_vertical = _listed_connections(file)
    else:
        columns = len(grid.centres)
        count = file["nlay"][0]
        pairs, lengths, widths = _shared_edges(grid)
        level = (pairs + columns * np.arange(count)[:, None, None]).reshape(-1, 2)
        own = np.repeat(np.arange(columns * count), np.diff(file["ia"]))
        other = file["ja"] - 1
        stacked = np.column_stack([own, other])[(own < other) & (own % columns == other % columns)]
        nodes = np.vstack([level, stacked])
        is_vertical = np.repeat([0, 1], [len(level), len(stacked)])
        lengths = np.vstack([np.tile(lengths, (count, 1)), np.zeros(stacked.shape)])
        widths = np.append(np.tile(widths, count), grid.areas()[grid.cells_of(stacked[:, 0])])
    cells = grid.cells_of(nodes)
    lengths = np.where(is_vertical[:, None], (grid.tops - grid.bottoms)[cells] / 2, lengths)
    kept = (cells >= 0).all(axis=1)
    return Connections(cells[kept], lengths[kept], widths[kept], is_vertical[kept])


def _plan(file: GridFile) -> tuple[Floats, Ints, Floats]:
    """Return the centres, the outlines and the vertices, in the model's own coordinates."""
    if "delr" in file:
        x, y = (np.append(0, np.cumsum(file[sides])) for sides in ("delr", "delc"))
        vertices = np.stack(np.meshgrid(x, y[-1] - y), axis=-1).reshape(-1, 2)
        north_west = np.arange(len(vertices)).reshape(len(y), len(x))[:-1, :-1].reshape(-1, 1)
        outlines = north_west + np.array([0, 1, len(x) + 1, len(x)])
        return vertices[outlines].mean(axis=1), outlines, vertices
    if "vertices" not in file:
        raise PmlmcError(
            "the model's cells have no positions, so no field can be laid on them; add the blocks "
            "VERTICES and CELL2D to its DISU file"
        )
    closed = np.split(file["javert"] - 1, file["iavert"][1:-1] - 1)
    corners = [list(dict.fromkeys(each.tolist())) for each in closed]
    most = max(map(len, corners))
    outlines = np.array([own + own[-1:] * (most - len(own)) for own in corners], int)
    centres = np.column_stack([file["cellx"], file["celly"]])
    return centres, outlines, file["vertices"].reshape(-1, 2)


def _shared_edges(grid: Grid) -> tuple[Ints, Floats, Floats]:
    """Return the pairs of columns that share an edge, their distances to it, and its length."""
    ends = np.sort([grid.outlines.ravel(), np.roll(grid.outlines, -1, axis=1).ravel()], axis=0)
    edges = np.flatnonzero(ends[0] != ends[1])
    edges = edges[np.lexsort(ends[:, edges])]
    shared = np.flatnonzero((np.diff(ends[:, edges]) == 0).all(axis=0))
    pairs = np.column_stack([edges[shared], edges[shared + 1]]) // grid.outlines.shape[1]
    start, end = grid.vertices[ends[:, edges[shared]]] @ [1, 1j]
    offsets = (grid.centres[pairs] @ [1, 1j] - start[:, None]) * (end - start).conj()[:, None]
    return pairs, abs(offsets.imag) / abs(end - start)[:, None], abs(end - start)


def _listed_connections(file: GridFile) -> tuple[Ints, Floats, Floats, Ints]:
    """Return a DISU package's pairs of nodes, each once, with the rest of their `Connections`."""
    counts = file["listed iac"].astype(int)
    own = np.repeat(np.arange(len(counts)), counts)
    other = abs(file["listed ja"]).astype(int) - 1
    other[np.cumsum(counts) - counts] = np.arange(len(counts))
    forth = np.lexsort([other, own])
    back = np.lexsort([own, other])
    forth = forth[own[forth] < other[forth]]
    back = back[own[back] > other[back]]
    lengths = np.column_stack([file["listed cl12"][forth], file["listed cl12"][back]])
    pairs = np.column_stack([own[forth], other[forth]])
    is_vertical = file["listed ihc"][forth] == 0
    return pairs, lengths, file["listed hwva"][forth], is_vertical.astype(int)


def _stacked_layers(file: GridFile) -> Ints:
    """Return a layer for each cell of a DISU grid: 1 more than the deepest of those right above."""
    pairs, _, _, is_vertical = _listed_connections(file)
    tops = file["top"]
    first, second = pairs[(is_vertical == 1) & (tops[pairs[:, 0]] != tops[pairs[:, 1]])].T
    upper, lower = np.where(tops[first] > tops[second], [first, second], [second, first])
    layers = np.ones(len(tops), int)
    while (layers[lower] <= layers[upper]).any():
        np.maximum.at(layers, lower, layers[upper] + 1)
    return layers
