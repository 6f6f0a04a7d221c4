"""The drawdown: the head with no well, less the head with them all, in the same sample.

The equation is linear, so that is the head of one flow, in which the wells' rates are reversed and
all other heads and sources are 0. A rim counts as a well, which without its rate is still one head.
"""

from pmlmc.errors import PmlmcError
from pmlmc.models.darcy.keys.flow import Boundary, FlowSettings
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import Pressure, PressureAt
from pmlmc.problem.recording import Recording
from pmlmc.sampling.quantity import Quantity
from pmlmc.study.requests import Goal

DRAWDOWNS = Recording("drawdown")  # the moments of the state of `drawdown_flow`


def is_drawdown(goal: Goal) -> bool:
    return goal.subject[0] in ("drawdown", "drawdown_at")


def drawdown_flow(flow: FlowSettings) -> FlowSettings:
    """Return the flow whose head is the drawdown of this one."""
    boundaries = {}
    for name, side in (flow.boundaries or {}).items():
        if side.heads:
            boundaries[name] = side.model_copy(update={"pressure": 0.0})
        elif side.rate is not None:
            boundaries[name] = Boundary(rate=-side.rate)
    wells = tuple(well.model_copy(update={"rate": -well.rate}) for well in flow.wells)
    return flow.model_copy(update={"boundaries": boundaries, "source": 0.0, "wells": wells})


def drawdown_of(model: Darcy, goal: Goal) -> Quantity:
    """Return a goal's map or point, as read from the states of a model of `drawdown_flow`."""
    point = goal.subject[1]
    quantity = PressureAt(model, point) if point else Pressure(model, goal.norm)
    quantity.label = quantity.label.replace("pressure", "drawdown")
    return quantity


def check_drawdown(flow: FlowSettings, point: tuple[float, ...] = ()) -> None:
    """Refuse a drawdown that no well causes, or one at a `point` where it is infinite."""
    sides = (flow.boundaries or {}).values()
    if not any(well.rate for well in flow.wells) and not any(side.rate for side in sides):
        raise PmlmcError(
            "a drawdown needs a well whose `rate` is not 0; add one to `flow.wells`, or give a "
            "hole's rim a `rate` in place of its head"
        )
    if point and flow.is_in_a_well(point):
        raise PmlmcError(
            "this point is in a well; move it away, or give the well a `radius` and ask for "
            "{head_in: NAME}"
        )
