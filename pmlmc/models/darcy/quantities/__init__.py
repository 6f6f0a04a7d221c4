"""What can be read off a state of Darcy's equation."""

from collections.abc import Callable
from functools import partial

from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.scalars import OF_FLOW_CELL
from pmlmc.sampling.quantity import Entry, Quantity


def recorded(model: Darcy, name: str) -> Entry:
    """One of the scalars that every solve records."""
    return Entry(model, name, model.scalars.index(name) - len(model.scalars))


# The scalars that need no place, by the name that `quantity` gives.
QUANTITIES: dict[str, Callable[[Darcy], Quantity]] = {
    **{name: partial(recorded, name=name) for name in OF_FLOW_CELL},
}
