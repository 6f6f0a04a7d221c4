"""Finite elements on simplices. Each is linear on a cell, and they differ in how cells join.

Start at `Element` in `element.py`, which lists what the solvers, norms and projections need.
"""

from pmlmc.models.darcy.elements import crouzeix_raviart, linear
from pmlmc.models.darcy.elements.element import Element

# By the name that `flow.element` gives.
ELEMENTS: dict[str, type[Element]] = {
    "linear": linear.Linear,
    "crouzeix-raviart": crouzeix_raviart.CrouzeixRaviart,
}
