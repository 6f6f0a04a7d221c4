"""The quantities that can be read from a state of Darcy's equation.

`pressure.py` has the pressure and its averages, and `outflow.py` the boundaries' flows.
"""

from collections.abc import Callable
from functools import partial

from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.scalars import OF_FLOW_CELL
from pmlmc.sampling.quantity import Entry, Quantity


def recorded(model: Darcy, name: str) -> Entry:
    """Return the quantity that reads one of the scalars that every solve records, by name."""
    return Entry(model, name, model.scalars.index(name) - len(model.scalars))


# The scalars that need no place, by the name that `quantity` gives.
QUANTITIES: dict[str, Callable[[Darcy], Quantity]] = {
    **{name: partial(recorded, name=name) for name in OF_FLOW_CELL},
}
