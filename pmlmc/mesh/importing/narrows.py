"""A drawing's narrow parts: walls and slots, which must stay, and slivers, which may go."""

from collections.abc import Iterator
from typing import Any

import shapely

from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing.curves import girth, place_of
from pmlmc.readers.drawing import Feature

_LONG = 6  # reaches, all round: a shorter notch or tip is only detail
_MOST_WIDTHS = 40_000  # around a wall, each of which takes a few nodes


def without_slivers(polygons: list[Feature], reach: float) -> tuple[list[Feature], list[str]]:
    """Return the polygons without thin rings that taper, and notices. No zone goes as a whole."""

    def is_sliver(ring: Any) -> bool:
        is_thin = girth(ring) < min(reach / 4, ring.length / 100)
        return is_thin and not _is_even(shapely.Polygon(ring))

    solid = {name for name, polygon in polygons if not is_sliver(polygon.exterior)}
    kept = []
    notices = []
    for name, polygon in polygons:
        rings = []
        for ring in shapely.get_rings(polygon):
            if name in solid and is_sliver(ring):
                notices.append(f"a sliver of '{name}' at {place_of(ring)} is ignored.")
            elif ring.length > _MOST_WIDTHS * girth(ring):
                raise PmlmcError(
                    f"'{name}' or a hole in it is only {girth(ring):.2g} wide at {place_of(ring)}, "
                    "which is too thin to mesh; delete it, or widen it and scale its k to match"
                )
            else:
                rings.append(ring)
        if rings and rings[0] == polygon.exterior:
            kept.append(Feature(name, shapely.Polygon(rings[0], rings[1:])))
    return kept, notices


def gaps_in(shape: Any, reach: float) -> list[Any]:
    """Return the long gaps in a shape that are narrower than about twice the reach."""
    closed = _there_and_back(shape, reach)
    return [gap for gap in shapely.get_parts(closed - shape) if gap.length > _LONG * reach]


def narrow_parts(polygons: list[Feature], reach: float) -> Iterator[tuple[int, Any, bool]]:
    """Yield a polygon's index, the core of a slot or thin arm of it, and whether that is an arm.

    Refuse a smaller polygon that is drawn over an open slot, which it would bridge.
    """
    for index, (name, polygon) in enumerate(polygons):
        opened = _there_and_back(polygon, -reach / 2)
        for arm in shapely.get_parts(polygon - opened):
            if arm.length > _LONG * reach and _is_even(arm):
                yield index, _core(arm), True
        for slot in gaps_in(shapely.Polygon(polygon.exterior), reach):
            core = _core(slot)
            near = [n for n, other in enumerate(polygons) if other.shape.intersects(core)]
            if _is_even(slot) or not near:
                yield index, core, False
            covers = [n for n in near if n > index and _is_over(polygons[n].shape, polygon, slot)]
            if near and near == covers:
                cover = polygons[covers[0]]
                raise PmlmcError(
                    f"'{cover.name}' covers the slot in '{name}' at {place_of(slot & cover.shape)}"
                    "; cut the slot out of both, or out of neither"
                )


def _there_and_back(shape: Any, distance: float) -> Any:
    """Return a shape grown by a distance, and shrunk by enough more to cover a rough buffer."""
    rough = shape.simplify(abs(distance) / 5)  # dense vertices make buffers slow
    return rough.buffer(distance).buffer(-1.25 * distance)


def _is_over(upper: Any, lower: Any, slot: Any) -> bool:
    """Return whether a polygon lies on another, and does not merely fill its slot."""
    return bool((upper & lower).area > (upper & slot).area)


def _core(strip: Any) -> Any:
    """Return the middle half of a strip's width."""
    return strip.buffer(-strip.area / strip.length / 2)


def _is_even(strip: Any) -> bool:
    """Return whether a strip keeps its width, as a wall does and a slip of the hand does not."""
    return bool(_core(strip).length > 0.9 * strip.length)
