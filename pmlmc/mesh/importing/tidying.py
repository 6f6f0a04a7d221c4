"""Turning an untidy drawing into zones and lines that fit together exactly."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import shapely

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.curves import Curve, girth, merge_vertices, share_vertices
from pmlmc.readers.drawing import Drawing, Feature

_CLEAR = 3  # reaches: what is further apart than this was meant to be


@dataclass
class Plan:
    """A plan is a tidy drawing. A later zone lies on top of an earlier one."""

    zones: list[Feature]
    lines: list[Feature]  # not yet clipped
    domain: Any
    notices: list[str]


def tidy(drawing: Drawing, reach: float, wells: Floats) -> Plan:
    """Simplify a drawing, close its gaps of up to `reach`, and check its lines.

    Smaller polygons give way to larger ones, and lines to polygons.
    """
    notices = []
    spots = shapely.multipoints(wells)
    polygons = []
    for name, polygon in drawing.polygons:
        rings = []
        own = min(reach, polygon.area / polygon.length / 8)  # a thin wall keeps both its sides
        for ring in shapely.get_rings(polygon):
            if girth(ring) < min(reach / 4, ring.length / 100):
                notices.append(f"a sliver of '{name}' at {_place(ring)} is ignored.")
            else:
                rings.append(Curve(name, ring, own, spots))
        polygons += [rings] if rings else []
    if not polygons:
        raise PmlmcError("its polygons are all slivers at this `size`; lower it")
    lines = [Curve(name, line, reach, spots) for name, line in drawing.lines]
    curves = [ring for rings in polygons for ring in rings] + lines
    drawn = shapely.STRtree([curve.drawn for curve in curves])
    for index, curve in enumerate(curves):
        near = drawn.query(curve.drawn, "dwithin", 2 * reach)
        others = sorted(near[near < index], reverse=True)  # the largest has the last word
        gap = max((curve.move_onto(curves[other]) for other in others), default=0)
        if gap:
            notices.append(f"'{curve.name}' is snapped to its neighbours, by up to {gap:.2g}.")
    merge_vertices(curves)
    share_vertices(curves, wells, reach)
    zones = [Feature(rings[0].name, _polygon(rings)) for rings in polygons]
    domain = shapely.union_all([zone.shape for zone in zones])
    for line in lines:
        notices += _check_line(line, domain, reach)
    notices += _doubts(zones, domain, reach)
    return Plan(zones, [Feature(line.name, line.shape) for line in lines], domain, notices)


def _polygon(rings: list[Curve]) -> Any:
    """Return the polygon within these rings, without any spike that snapping has left."""
    shell, *holes = (ring.points for ring in rings)
    polygon = shapely.Polygon(shell, holes)
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _check_line(line: Curve, domain: Any, reach: float) -> list[str]:
    """Refuse a line that runs beside the outline or lies outside it. Say if it will be clipped."""
    for ring in shapely.get_rings(shapely.get_parts(domain)):
        width = _CLEAR * min(reach, girth(ring) / 16)
        beside = (line.shape - ring) & ring.buffer(width)
        longest = max(
            shapely.get_parts(shapely.line_merge(beside)), key=shapely.length, default=beside
        )
        if longest.length > 15 * width or beside.length > line.shape.length / 2:
            raise PmlmcError(
                f"line '{line.name}' runs beside the outline at {_place(longest)}, neither on it "
                f"nor clearly inside; snap it to the outline, move it over {width:.2g} inside, or "
                "lower `size`"
            )
    outside = line.shape - domain
    if outside.length > line.shape.length - line.reach:
        raise PmlmcError(
            f"line '{line.name}' lies outside the polygons, at {_place(outside)}; snap it to the "
            "outline, or delete it"
        )
    if outside.is_empty:
        return []
    share = f"{outside.length:.4g} of its length of {line.shape.length:.6g}"
    return [f"line '{line.name}' is clipped: {share} lies outside, as at {_place(outside)}."]


def _doubts(zones: list[Feature], domain: Any, reach: float) -> list[str]:
    """Return notices of zones that overlap in part, and of gaps that were too wide to close."""
    notices = [
        f"'{upper.name}' overlaps '{lower.name}' at {_place(upper.shape & lower.shape)}; the "
        "smaller polygon counts there, and both count for the outline."
        for lower, upper in combinations(zones, 2)
        if upper.shape.overlaps(lower.shape)
    ]
    half = _CLEAR * reach / 2
    closed = domain.buffer(half, join_style="mitre").buffer(-half, join_style="mitre")
    return notices + [
        f"no water crosses the narrow gap at {_place(gap)}; if it should, close the gap."
        for gap in shapely.get_parts(closed - domain)
        if gap.area > 10 * reach**2
    ]


def _place(shape: Any) -> str:
    """Return a point of a shape, for a message."""
    point = shape.point_on_surface()
    return f"[{point.x:.8g}, {point.y:.8g}]"
