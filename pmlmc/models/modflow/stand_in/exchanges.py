"""The links between flow models, and the ghost nodes that correct links between unlike cells."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.blocks import InputFile, number_of
from pmlmc.models.modflow.grid import Connections
from pmlmc.models.modflow.stand_in.cells import Cells, links_between, links_of
from pmlmc.models.modflow.stand_in.network import (
    Ghosts,
    Links,
    joined,
    record_of,
)

_STAGGERED = 2  # an exchange's IHC, where the cells meet only as far as they overlap


def exchange_links(models: dict[str, Cells], accounts: list[str]) -> Iterator[Links]:
    """Yield the links of each exchange between these models, of which the varied one is first.

    `accounts` are the names of that model's packages.
    """
    varied = next(iter(models.values()))
    simulation = varied.model.simulation
    rock = joined(each.rock for each in models.values())
    for number, (file, *names) in simulation.exchanges().items():
        rows = simulation.open(file).rows("exchangedata")
        if not (rows and set(names) <= models.keys()):
            continue
        sides = []
        for name in names:
            sides.append(models[name].nodes_named(rows))
            rows = [row[len(models[name].model.shape) :] for row in rows]
        table = np.array([[number_of(word) for word in row[:4]] for row in rows])
        is_active = np.min(sides, axis=0) >= 0
        ends = np.transpose(sides)[is_active]
        kinds, *lengths, widths = table[is_active].T
        if models[names[1]] is varied:
            ends = ends[:, ::-1]
            lengths.reverse()

        heights = (rock.tops - rock.bottoms)[ends]
        overlaps = rock.tops[ends].min(axis=1) - rock.bottoms[ends].max(axis=1)
        is_vertical = kinds == 0
        distances = np.where(is_vertical[:, None], heights / 2, np.transpose(lengths))
        heights = np.where(kinds[:, None] == _STAGGERED, overlaps[:, None], heights)
        connections = Connections(ends, distances, widths, 1 * is_vertical)
        links = links_of(rock, connections, heights, np.inf + widths, varied.model.is_newton)
        if f"gwf-gwf_{number}" in accounts:
            links.accounts[:] = accounts.index(f"gwf-gwf_{number}")
        yield links


def ghost_nodes(models: dict[str, Cells], links: Links) -> Ghosts:
    """Return the ghost nodes of these models' GNC packages, and of their exchanges'."""
    tables: list[Floats] = [np.zeros((4, 0))]
    for cells in models.values():
        tables += _read_ghosts(cells.model.simulation.package("gnc"), cells, cells)
    simulation = cells.model.simulation
    for file, *names in simulation.exchanges().values():
        for word in simulation.open(file).keywords().get("gnc6", [])[1:2]:
            if set(names) <= models.keys():
                first, second = map(models.__getitem__, names)
                tables += _read_ghosts(simulation.open(word.decode()), first, second)
    table = np.hstack(tables)
    table = table[:, (table[:3] >= 0).all(axis=0) & (table[3] != 0)]
    pairs, of_rows = np.unique(table[:2].T.astype(int), axis=0, return_inverse=True)
    found, matched = links_between(np.column_stack([links.first, links.second]), pairs)
    of_pairs = np.full(len(pairs), -1)
    of_pairs[matched] = found
    own = of_pairs[of_rows.ravel()]
    nodes, _, others, weights = table[:, own >= 0]
    own = own[own >= 0]
    signs = np.where(links.first[own] == nodes, 1, -1)
    return record_of(Ghosts, links=own, cells=nodes, others=others, weights=signs * weights)


def _read_ghosts(file: InputFile, own: Cells, beyond: Cells) -> Iterator[Floats]:
    """Yield tables with four rows: a ghost's cell, the one across, one that adds to it, its weight.

    The cell across lies in the model `beyond`.
    """
    rows = file.rows("gncdata")
    count = int(number_of(file.keywords("dimensions")["numalphaj"][0])) if rows else 0
    size = len(own.model.shape)
    start = size + len(beyond.model.shape)
    for place in range(count):
        across = beyond.nodes_named([row[size:] for row in rows])
        named = [row[start + place * size :] for row in rows]
        others = np.where([number_of(each[0]) for each in named], own.nodes_named(named), -1)
        weights = [number_of(row[start + count * size + place]) for row in rows]
        yield np.array([own.nodes_named(rows), across, others, weights])
