"""Finite elements on simplices. Each is linear on a cell, and they differ in how cells join.

Start at `Element` in `element.py`, which lists what the solvers, norms and projections need.
"""

from pmlmc.models.darcy.elements.crouzeix_raviart import CrouzeixRaviart
from pmlmc.models.darcy.elements.element import Element
from pmlmc.models.darcy.elements.linear import Linear

# By the name that `flow.element` gives.
ELEMENTS: dict[str, type[Element]] = {
    "linear": Linear,
    "crouzeix-raviart": CrouzeixRaviart,
}
