"""A particle's path across one cell.

The velocity is that of Raviart and Thomas, v = sum of F_j (x - x_j) / (d * pores), for the fluxes
F_j. With S for their sum, the weights move along the straight line w_j + r (w_j S - F_j), and reach
r at the time d * pores * ln(1 + r S) / S.
"""

import math

from pmlmc.lanes.compiler import Values, inlined

NO_SIDE = -1
CAPTURED = -2

_STANDSTILL = 1e-11  # of the fluxes


@inlined
def cross_cell(fluxes: Values, pores: float, weights: Values, end: Values) -> tuple[int, float]:
    """Return the side by which a particle at `weights` leaves its cell, and the time it takes.

    The weights of the exit point are written into `end`. A particle that stands still gets NO_SIDE.
    """
    corners = len(fluxes)
    gain = 0.0
    gross = 0.0
    speed = 0.0
    for j in range(corners):
        gain += fluxes[j]
        gross += abs(fluxes[j])
    side = NO_SIDE
    reach = math.inf
    for j in range(corners):
        approach = fluxes[j] - weights[j] * gain
        speed += abs(approach)
        if fluxes[j] > 0 and approach > 0 and weights[j] / approach < reach:
            side = j
            reach = weights[j] / approach
    if side == NO_SIDE or speed < _STANDSTILL * gross:
        return NO_SIDE, math.inf
    for j in range(corners):
        end[j] = max(weights[j] + reach * (weights[j] * gain - fluxes[j]), 0.0)
    end[side] = 0.0
    growth = weights[side] * gain / fluxes[side]
    return side, (corners - 1) * pores * weights[side] / fluxes[side] * time_factor(-growth)


@inlined
def time_factor(growth: float) -> float:
    """Return ln(1 + x) / x for x = `growth`.

    It is the travel time where the flux grows linearly by the share x, over that at a constant
    flux.
    """
    if abs(growth) < 1e-5:
        return 1 - growth * (0.5 - growth / 3)
    return math.log1p(growth) / growth


@inlined
def near_well(
    fluxes: Values, pores: float, well: Values, weights: Values, entry: int, end: Values
) -> tuple[int, float]:
    """Move a particle straight to a pumping well or away from an injecting one, within its cell.

    Return the exit side or CAPTURED, and the time, and write the last weights into `end`. Water
    that passes the well by gets NO_SIDE. At the share s of the way from the well to the cell's
    boundary, s^d of the pore volume lies nearer to the well.
    """
    corners = len(fluxes)
    rate = well[corners]
    facing = 0
    nearness = math.inf
    own = 0.0
    passing = 0.0
    swept = 0.0
    for j in range(corners):
        if well[j] > 0 and weights[j] / well[j] < nearness:
            facing = j
            nearness = weights[j] / well[j]
        if fluxes[j] * rate > 0:
            own += abs(fluxes[j])
            swept += well[j]
        else:
            passing += abs(fluxes[j])
    share = abs(rate) / (abs(rate) + passing)
    way = max(1 - nearness, 0.0)
    whole = pores * swept / max(own, abs(rate))
    if rate < 0:
        offset = way if entry < 0 else _offset(well, weights, entry, corners)
        if passing > 0 and offset ** (corners - 2) > share:
            return NO_SIDE, 0.0
        for j in range(corners):
            end[j] = well[j]
        return CAPTURED, whole * way ** (corners - 1)
    if fluxes[facing] <= 0 or way ** (corners - 2) > share:
        return NO_SIDE, 0.0
    total = 0.0
    for j in range(corners):
        end[j] = 0.0 if j == facing else max(weights[j] - nearness * well[j], 1e-30)
        total += end[j]
    for j in range(corners):
        end[j] /= total
    return facing, whole * (1 - way ** (corners - 1))


@inlined
def _offset(well: Values, weights: Values, entry: int, corners: int) -> float:
    """Return how far off the well a particle enters: 0 in front of it, and 1 at the side's edge."""
    total = 0.0
    nearness = 1.0
    for j in range(corners):
        if j != entry:
            total += well[j]
    for j in range(corners):
        front = well[j] / total if total else 1 / (corners - 1)
        if j != entry and front > 0:
            nearness = min(nearness, weights[j] / front)
    return 1 - nearness
