"""Turning an untidy drawing into zones and lines that fit together exactly."""

import math
from dataclasses import dataclass
from itertools import combinations, compress, pairwise
from typing import Any

import numpy as np
import shapely

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.curves import Curve, girth, merge_vertices, place_of, share_vertices
from pmlmc.mesh.importing.narrows import gaps_in, narrow_parts, without_slivers
from pmlmc.readers.drawing import Drawing, Feature

_CLEAR = 3  # reaches: what is further apart than this was meant to be
_MOST_HALVINGS = 16  # of the reach


@dataclass
class Plan:
    """A plan is a tidy drawing. A later zone lies on top of an earlier one."""

    zones: list[Feature]
    lines: list[Feature]  # not yet clipped
    domain: Any
    notices: list[str]


def tidy(drawing: Drawing, reach: float, wells: Floats) -> Plan:
    """Simplify a drawing, close its gaps of up to `reach`, and check its lines.

    The reach is halved while snapping would spoil a narrow part, or move anything beside a well.
    """
    polygons, notices = without_slivers(drawing.polygons, reach)
    narrows = list(narrow_parts(polygons, reach))
    harms = []
    for halvings in range(_MOST_HALVINGS):
        lowered = reach / 2**halvings
        zones, curves, on_snaps = _snapped(polygons, drawing.lines, lowered, wells)
        found = [
            f"move '{curve.name}' beside the well at {place_of(well)}"
            for curve in curves
            for well in curve.moved_beside(shapely.points(wells))
        ] + [
            f"spoil the narrow part of '{zones[index].name}' at {place_of(core)}"
            for index, core, is_arm in narrows
            if not (shapely.covers if is_arm else shapely.disjoint)(zones[index].shape, core)
        ]
        if not found:
            break
        harms += found
    else:
        raise PmlmcError(f"snapping would {harms[-1]}; redraw it there")
    domain, on_holes = _domain(zones)
    lines = curves[len(curves) - len(drawing.lines) :]
    try:
        if harms:
            _check_closed(zones, domain, reach)
        on_lines = [notice for line in lines for notice in _check_line(line, domain, reach)]
    except PmlmcError as error:
        if not harms:
            raise
        raise PmlmcError(f"{error} (pmlmc's own snapping would {harms[0]})") from None
    if harms:
        notices.append(f"only gaps of up to {lowered:.2g} are closed, so as not to {harms[-1]}.")
    notices += on_snaps + on_holes + on_lines + _doubts(zones, domain, reach)
    return Plan(zones, _unshared(lines, reach), domain, notices)


def _snapped(
    features: list[Feature], of_lines: list[Feature], reach: float, wells: Floats
) -> tuple[list[Feature], list[Curve], list[str]]:
    """Return the zones, all rings and then all lines, and notices.

    Smaller polygons give way to larger ones, and lines to polygons.
    """
    notices = []
    # A thin wall keeps both its sides, so it cannot follow an edge that is thinned at its foot.
    reaches = [min(reach, polygon.area / polygon.length / 8) for _, polygon in features]
    feet = [
        shapely.get_coordinates(wall.shape.boundary & other.shape.boundary.buffer(own))
        for wall, own in zip(features, reaches, strict=True)
        for other in features
        if own < reach / 4 and other is not wall and other.shape.dwithin(wall.shape, own)
    ]
    spots = shapely.multipoints(np.vstack([wells, *feet]))
    polygons = [
        [Curve(name, ring, own, spots) for ring in shapely.get_rings(polygon)]
        for (name, polygon), own in zip(features, reaches, strict=True)
    ]
    lines = [Curve(name, line, reach, spots) for name, line in of_lines]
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
    return [Feature(rings[0].name, _polygon(rings)) for rings in polygons], curves, notices


def _domain(zones: list[Feature]) -> tuple[Any, list[str]]:
    """Return the zones' union, but with each hole that a zone is merely drawn over, and notices."""
    notices = []
    shapes = [zone.shape for zone in zones]
    is_cover = [
        shapely.area(shapely.intersection(shape, shapes[:index])).sum() > 1e-6 * shape.area
        for index, shape in enumerate(shapes)
    ]
    domain = shapely.union_all(list(compress(shapes, np.logical_not(is_cover))))
    for name, shape in compress(zones, is_cover):
        rings = [ring for part in shapely.get_parts(domain) for ring in part.interiors]
        holes = []
        for hole in (shapely.Polygon(ring) - domain for ring in rings):
            share = (shape & hole).area / shape.area
            if 0.5 < share < 0.95:
                raise PmlmcError(
                    f"'{name}' lies mostly in the hole at {place_of(hole)}, but not within it; to "
                    "fill the hole, snap it to the rim, and to keep the hole, cut that out of it"
                )
            if 1e-6 * hole.area / shape.area < share <= 0.5:
                holes.append(hole)
                notices.append(f"the hole at {place_of(hole)} stays, though '{name}' covers it.")
        kept = shapely.union_all(holes)
        domain = (domain | kept | shape) - kept  # in this order, the rims gain no vertices
    return domain, notices


def _check_closed(zones: list[Feature], domain: Any, reach: float) -> None:
    """Refuse a gap between polygons that the whole reach would have closed."""
    own = shapely.union_all([gap for zone in zones for gap in gaps_in(zone.shape, reach / 2)])
    for gap in gaps_in(domain, reach / 2):
        if (gap - own).area > gap.area / 2:
            names = " and ".join(f"'{name}'" for name, shape in zones if shape.dwithin(gap, reach))
            raise PmlmcError(
                f"{names} leave a gap at {place_of(gap)}; snap them together, or lower `size` to "
                "keep it"
            )


def _unshared(lines: list[Curve], reach: float) -> list[Feature]:
    """Return the lines. A short stretch that only snapping made two share goes to the longer."""
    sides = [set(map(frozenset, pairwise(map(tuple, line.points)))) for line in lines]
    features = []
    for index, line in enumerate(lines):
        lost = set()
        length = line.drawn.length
        for longer, theirs in zip(lines[:index], sides, strict=False):
            shared = sides[index] & theirs
            stretch = sum(math.dist(*side) for side in shared)
            is_short = 0 < stretch < min(max(length / 10, _CLEAR * reach), length / 2)
            if is_short and not (line.drawn & longer.drawn).length:
                lost |= shared
        kept = [side for side in pairwise(map(tuple, line.points)) if frozenset(side) not in lost]
        features.append(Feature(line.name, shapely.MultiLineString(kept)))
    return features


def _polygon(rings: list[Curve]) -> Any:
    """Return the polygon within these rings, without any spike that snapping has left."""
    shell, *holes = (ring.points for ring in rings)
    polygon = shapely.Polygon(shell, holes)
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _check_line(line: Curve, domain: Any, reach: float) -> list[str]:
    """Refuse a line that runs beside the outline or lies outside it. Note its loose ends."""
    notices = []
    outside = line.shape - domain
    for ring in shapely.get_rings(shapely.get_parts(domain)):
        width = _CLEAR * min(reach, girth(ring) / 16)
        beside = (line.shape - ring) & ring.buffer(width)
        longest = max(
            shapely.get_parts(shapely.line_merge(beside)), key=shapely.length, default=beside
        )
        if longest.length > 15 * width or beside.length > line.shape.length / 2:
            raise PmlmcError(
                f"line '{line.name}' runs beside the outline at {place_of(longest)}, neither on it "
                f"nor clearly inside; snap it to the outline, move it over {width:.2g} inside, or "
                "lower `size`"
            )
        for part in shapely.get_parts(shapely.line_merge(outside & ring.buffer(width))):
            returns = shapely.dwithin(ring, shapely.get_point(part, [0, -1]), width / 100).all()
            strays = returns and (line.shape & ring).length > width  # unlike an oblique crossing
            if part.length > (2 if strays else 7) * width:
                raise PmlmcError(
                    f"line '{line.name}' runs beside the outline at {place_of(part)}, just outside "
                    "it; snap it to the outline, or delete that stretch"
                )
        notices += [
            f"line '{line.name}' ends {ring.distance(end):.2g} short of the outline, at "
            f"{place_of(end)}; if no water should pass there, extend it."
            for end in shapely.get_parts(line.shape.boundary)
            if width / 1000 < ring.distance(end) < width and domain.contains(end)
        ]
    if outside.length > line.shape.length - line.reach:
        raise PmlmcError(
            f"line '{line.name}' lies outside the polygons, at {place_of(outside)}; snap it to the "
            "outline, or delete it"
        )
    if outside.is_empty:
        return notices
    share = f"{outside.length:.4g} of its length of {line.shape.length:.6g}"
    notices.append(
        f"line '{line.name}' is clipped: {share} lies outside, as at {place_of(outside)}."
    )
    return notices


def _doubts(zones: list[Feature], domain: Any, reach: float) -> list[str]:
    """Return notices of zones that overlap in part, and of gaps that were too wide to close."""
    notices = [
        f"'{upper.name}' overlaps '{lower.name}' at {place_of(upper.shape & lower.shape)}; the "
        "smaller polygon counts there, and both count for the outline."
        for lower, upper in combinations(zones, 2)
        if upper.shape.overlaps(lower.shape)
    ]
    half = _CLEAR * reach / 2
    closed = domain.buffer(half, join_style="mitre").buffer(-half, join_style="mitre")
    return notices + [
        f"no water crosses the narrow gap at {place_of(gap)}; if it should, close the gap."
        for gap in shapely.get_parts(closed - domain)
        if gap.area > 10 * reach**2
    ]
