"""Simplifying a drawing's rings and lines, and snapping them to each other."""

import math
from itertools import chain, pairwise
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from pmlmc.arrays import Floats

_EXACT = 1e-4  # of the reach: a point that is nearer to a curve was meant to lie on it


class Curve:
    """A curve is a line or a polygon's ring. Its `points` are what tidying has made of `drawn`.

    Its `reach` is the distance within which it snaps. That is less than the drawing's for a short
    line or a small ring, such as a well's rim, which must keep its form.
    """

    def __init__(self, name: str, drawn: Any, reach: float, wells: Any) -> None:
        self.name = name
        self.drawn = shapely.LineString(drawn)
        self.reach = min(reach, girth(drawn) / 16 if drawn.is_ring else drawn.length / 50)
        self.points = _simplified(shapely.get_coordinates(drawn), self.reach / 4, wells)
        self.kept = shapely.points(self.points)  # the vertices before any is moved
        self.pulls = np.full(len(self.points), self.reach)  # how far each may move to another

    @property
    def shape(self) -> Any:
        """Return the curve as it is now."""
        return shapely.LineString(self.points)

    def moved_beside(self, wells: Any) -> Any:
        """Return the wells near which it has moved by over a quarter of their distance from it."""
        shape = self.shape
        moves = [
            shapely.distance(shapely.get_point(shapely.shortest_line(one, wells), 0), other)
            for one, other in ((self.drawn, shape), (shape, self.drawn))
        ]
        allowed = np.maximum(shapely.distance(self.drawn, wells) / 4, self.reach / 100)
        return wells[np.maximum(*moves) > allowed]

    def move_onto(self, other: "Curve") -> float:
        """Move each vertex within reach onto the other curve.

        Return the widest gap between the two, as they were drawn, that snapping closes.
        """
        reach = min(self.reach, other.reach)
        target = other.shape
        near = shapely.dwithin(target, shapely.points(self.points), reach)
        links = shapely.shortest_line(target, shapely.points(self.points[near]))
        self.points[near] = shapely.get_coordinates(links)[::2]
        gaps = shapely.distance(self.kept, other.drawn)
        if not self.drawn.is_closed:  # an end that was placed with care does not slide along
            self.pulls[[end for end in (0, -1) if gaps[end] < _EXACT * reach]] = reach / 10
        passed = other.kept[shapely.dwithin(self.shape, other.kept, reach)]
        widest = max([0, *gaps[near], *shapely.distance(passed, self.drawn)])
        return widest if widest > _EXACT * reach else 0


def merge_vertices(curves: list[Curve]) -> None:
    """Move each vertex to the nearest earlier one within reach, of those that have not moved."""
    points = np.vstack([curve.points for curve in curves])
    pulls = np.hstack([curve.pulls for curve in curves])
    owners = np.repeat(np.arange(len(curves)), [len(curve.points) for curve in curves])
    has_stayed = np.zeros(len(points), bool)
    for index, near in enumerate(KDTree(points).query_ball_point(points, pulls)):
        gaps = np.hypot(*(points[near] - points[index]).T)
        # A curve keeps most of its own detail.
        limits = np.where(owners[near] == owners[index], pulls[near] / 10, pulls[near])
        gaps[(gaps > limits) | ~has_stayed[near]] = np.inf
        has_stayed[index] = np.isinf(gaps).all()
        if not has_stayed[index]:
            points[index] = points[near[gaps.argmin()]]
    for index, curve in enumerate(curves):
        curve.points = points[owners == index]


def share_vertices(curves: list[Curve], wells: Floats, reach: float) -> None:
    """Lead each curve through every vertex within reach, and through the wells that lie on it.

    Curves that follow each other then coincide. The nearest vertices come first, and a segment has
    the least reach of the curves that share it, so that those never part again.
    """
    reaches = dict.fromkeys(map(tuple, wells), reach / 1000)
    for curve in sorted(curves, key=lambda curve: -curve.reach):
        reaches |= dict.fromkeys(map(tuple, curve.points), curve.reach)
    vertices = np.array(list(reaches))
    pulls = np.array(list(reaches.values()))
    tree = KDTree(vertices)

    def route(start: Floats, end: Floats, limit: float) -> list[Floats]:
        """Return the vertices from `start` up to, but without, `end`."""
        if np.all(start == end):
            return []
        inner = tree.query_ball_point((start + end) / 2, math.dist(start, end) / 2)
        gaps = shapely.distance(shapely.LineString([start, end]), shapely.points(vertices[inner]))
        is_between = np.sum((vertices[inner] - start) * (vertices[inner] - end), axis=1) < 0
        gaps[~is_between | (gaps >= np.minimum(pulls[inner], limit))] = np.inf
        if np.isinf(gaps).all():
            return [start]
        middle = vertices[inner[gaps.argmin()]]
        return route(start, middle, limit) + route(middle, end, limit)

    for share in 0.01, 0.3, 1:
        limits: dict[Any, float] = {}
        for curve in sorted(curves, key=lambda curve: -curve.reach):
            sides = [frozenset(side) for side in pairwise(map(tuple, curve.points))]
            limits |= dict.fromkeys(sides, min(curve.reach, share * reach))
        for curve in curves:
            routes = [
                route(start, end, limits[frozenset([tuple(start), tuple(end)])])
                for start, end in pairwise(curve.points)
            ]
            curve.points = np.array([*chain(*routes), curve.points[-1]])


def girth(ring: Any) -> float:
    """Return twice a ring's area over its length: a circle's radius, or a strip's width."""
    return 2 * shapely.Polygon(ring.coords).area / ring.length


def place_of(shape: Any) -> str:
    """Return a point of a shape, for a message."""
    point = shape.point_on_surface()
    return f"[{point.x:.8g}, {point.y:.8g}]"


def _simplified(points: Floats, tolerance: float, wells: Any) -> Floats:
    """Drop vertices, but move no part by over `tolerance` or 1/50 of its distance from a well."""
    line = shapely.LineString(points)
    distance = line.distance(wells)  # NaN if there is none
    if distance < min(50 * tolerance, line.length / 4) and len(points) > 2:
        middle = len(points) // 2
        first = _simplified(points[: middle + 1], tolerance, wells)
        return np.vstack([first[:-1], _simplified(points[middle:], tolerance, wells)])
    return shapely.get_coordinates(line.simplify(np.fmin(tolerance, distance / 50)))
