"""The potentials in a small network of conductances, for a group of samples at once.

Vertices are eliminated in turn, and each pivot is a sum of what is left (Grassmann, Taksar and
Heyman), so nothing cancels however much the conductances differ.
"""

from typing import NamedTuple

import numpy as np

from pmlmc.lanes.compiler import Group, Indices, inlined
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.vector import Vector, fma, item, load, splat, store


class Network(NamedTuple):
    room: int  # for vertices
    supply: Group  # of each vertex; solving replaces it by the potential
    ground: Group  # each vertex's conductance to potential 0
    links: Group  # the conductance from vertex a to a later b, at a * room + b
    is_linked: Indices  # likewise
    later: Indices  # the later vertices that a is linked to, from a * room on
    degree: Indices  # how many those are


def network_for(room: int) -> Network:
    supply, ground, links = (aligned_zeros(size) for size in (room, room, room**2))
    is_linked, later, degree = (np.zeros(size, np.int32) for size in (room**2, room**2, room))
    return Network(room, supply, ground, links, is_linked, later, degree)


@inlined
def add(vectors: Group, index: int, amount: Vector) -> None:
    store(vectors, index, load(vectors, index) + amount)


@inlined
def link(net: Network, one: int, other: int, conductance: Vector) -> None:
    first, second = min(one, other), max(one, other)
    at = first * net.room + second
    if item(net.is_linked, at):
        add(net.links, at, conductance)
    else:
        store(net.links, at, conductance)
        net.is_linked[at] = 1
        net.later[first * net.room + item(net.degree, first)] = second
        net.degree[first] += 1


@inlined
def solve(net: Network, size: int) -> None:
    """A part without ground has potential 0 at its last vertex. The links are used up."""
    for vertex in range(size):
        row, degree = vertex * net.room, item(net.degree, vertex)
        pivot = ground = load(net.ground, vertex)
        if degree == 0 and item(net.ground, vertex * LANES) == 0:
            store(net.supply, vertex, splat(0.0))
            continue
        for n in range(degree):
            pivot = pivot + load(net.links, row + item(net.later, row + n))
        inverse, supply = splat(1.0) / pivot, load(net.supply, vertex)
        for n in range(degree):
            one = item(net.later, row + n)
            share = load(net.links, row + one) * inverse
            add(net.supply, one, share * supply)
            add(net.ground, one, share * ground)
            for m in range(n + 1, degree):
                other = item(net.later, row + m)
                link(net, one, other, share * load(net.links, row + other))
            store(net.links, row + one, share)
        store(net.supply, vertex, supply * inverse)
    for vertex in range(size - 1, -1, -1):
        row, potential = vertex * net.room, load(net.supply, vertex)
        for n in range(item(net.degree, vertex)):
            one = item(net.later, row + n)
            potential = fma(load(net.links, row + one), load(net.supply, one), potential)
            net.is_linked[row + one] = 0
        store(net.supply, vertex, potential)
        net.degree[vertex] = 0
