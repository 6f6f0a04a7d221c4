"""What a fit says in words."""

import math

import numpy as np
from scipy.spatial import KDTree

from pmlmc.field.fitting.family import Family
from pmlmc.field.fitting.fit import EXACT_FIT, FieldFit
from pmlmc.readers.boreholes import BoreholeTable

_VIEWS = {"xy": "in plan view", "xyz": "in 3D"}
_FEW = 30
_OUTLIER_CHANCE = 0.01  # that a right field has any value so far out


def summary(family: Family, fitted: FieldFit, table: BoreholeTable) -> list[str]:
    count = len(fitted.left_out.measured)
    view = _VIEWS.get(table.axes, f"along {' and '.join(table.axes)}")
    method = "restricted maximum likelihood" + " (Vecchia's approximation)" * (count > EXACT_FIT)
    said = [f"Fitted to {count:,} values of ln k {view}, by {method}."]
    if unit := next(iter(table.headings.values())).length_unit:
        said[0] += f" Lengths are in {unit}."
    if table.axes == "xy" and count < len(table.rows) and len(set(table.omitted_coordinates)) > 1:
        said.append("For a fit in 3D, in which every depth counts, add --axes xyz --anisotropic.")
    if len(table.axes) > 1 and "z" in table.axes and not family.anisotropic:
        said.append("Layered ground has a shorter length in z; --anisotropic fits that.")
    if "error" in table.headings:
        said.append("Rows with an error of their own keep it; measurement_error is for any others.")
    return said


def thickness_notices(table: BoreholeTable) -> list[str]:
    """Return a notice if a plan view was fitted to conductivities, or 3D to transmissivities."""
    heading = table.headings["conductivity"]
    if table.axes == "xy" and not heading.is_transmissivity:
        return [
            f"'{heading}' seems to be a conductivity K, but a model in plan view needs the "
            "transmissivity, K times the saturated thickness. Multiply the column by the thickness "
            "and fit again; otherwise flows, recharge and pumping rates are per unit of thickness."
        ]
    if "z" in table.axes and heading.is_transmissivity:
        return [
            f"'{heading}' seems to be a transmissivity, but a section or a 3D model needs the "
            "conductivity K. Divide the column by the thickness tested, and fit again."
        ]
    return []


def check(fitted: FieldFit) -> str:
    left = fitted.left_out
    miss = math.sqrt(np.mean((left.measured - left.predicted) ** 2))
    return (
        f"Leave-one-out: the other values predict each ln k to {miss:.2g} (root mean square), and "
        f"the mean alone to {left.measured.std(ddof=1):.2g}. "
        f"{np.mean(abs(left.scores) < 1.96):.0%} lie within their 95% intervals."
    )


def warnings(fitted: FieldFit, table: BoreholeTable) -> list[str]:
    from scipy.special import ndtri

    said, scores = _on_lengths(fitted, table), abs(fitted.left_out.scores)
    if fitted.rotation and math.isinf(fitted.rotation.high - fitted.rotation.low):
        said.append("the data cannot fix the rotation, so they show no clear direction.")
    if len(scores) < _FEW:
        said.append(f"{len(scores)} values are few for a fit, and the intervals are rough.")
    if scores.max() > -ndtri(_OUTLIER_CHANCE / 2 / len(scores)):
        value = math.exp(fitted.left_out.measured[scores.argmax()])
        lines = [row.line for row in table.rows if math.isclose(row.conductivity, value)]
        where = f" (line {lines[0]})" if len(lines) == 1 else ""
        said.append(
            f"the conductivity {value:.4g}{where} lies {scores.max():.1f} standard deviations from "
            "what the others predict; check it."
        )
    if _might_be_degrees(table):
        said.append(
            "the coordinates look like longitude and latitude. If they are, project them first, to "
            "UTM for example: this fit takes them for lengths."
        )
    return said


def _on_lengths(fitted: FieldFit, table: BoreholeTable) -> list[str]:
    if not fitted.correlated:
        places = np.unique([row.at for row in table.rows], axis=0)
        gaps = KDTree(places).query(places, k=2)[0][:, 1]
        said = [
            "the data cannot fix the correlation length: they show no clear correlation, so it may "
            f"be shorter than their spacing (at least {gaps.min():.4g}, and typically "
            f"{np.median(gaps):.4g}). Nor can they tell the variance from the measurement error. "
            "Take the length from the geology, and try several."
        ]
    else:
        said = []
        for axis, length in enumerate(fitted.lengths):
            which = f" along axis {axis + 1}" * (len(fitted.lengths) > 1)
            if math.isinf(length.high) and length.low:
                reason = "it may be far longer than the site, and the variance larger with it"
            elif not length.low:
                reason = "it may be shorter than their spacing"
            else:
                continue
            said.append(
                f"the data cannot fix the correlation length{which}: {reason}. Try several."
            )
    if fitted.held:
        said.append("a length with no best value is held at the width of the site.")
    return said


def _might_be_degrees(table: BoreholeTable) -> bool:
    """Within the range of angles, close together, and far from the origin, with no unit."""
    if table.axes[:2] != "xy" or table.headings["x"].length_unit:
        return False
    plan = np.array([row.at[:2] for row in table.rows])
    nearer, farther = np.sort(abs(plan).max(axis=0))
    span = np.ptp(plan, axis=0).max()
    return bool(nearer <= 90 and farther <= 180 and span < min(5, farther / 5))
