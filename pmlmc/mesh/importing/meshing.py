"""Level 1 of a drawn site, by the Delaunay refinement of the CDT library."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely
from numpy.lib.recfunctions import structured_to_unstructured

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.importing.convert import ImportedMesh
from pmlmc.mesh.importing.tidying import Plan, tidy
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.drawing import Drawing

_MOST_NODES = 250_000
_MOST_ROUNDS = 100  # of grading, which takes about twenty
_NODES_TO_A_SQUARE = 1.6  # whose side is `size`
_SMALLEST_ANGLE = np.radians(25)
_ROUNDING = 1e-8  # of the drawing's width
_FINEST = 1e-6  # likewise


def mesh_drawing(
    drawing: Drawing, size: float | None, wells: Sequence[tuple[float, float, float]]
) -> ImportedMesh:
    """Tidy a drawing, and fill it with triangles whose sides are about `size`.

    Each well is given as x, y and a radius, or 0 for none. It gets a node if it lies inside. The
    default `size` is a round number that gives a few hundred cells.
    """
    whole = shapely.union_all([polygon.shape for polygon in drawing.polygons])
    size = size or float(f"{np.sqrt(whole.area) / 10:.1g}")
    width = np.ptp(shapely.get_coordinates(whole), axis=0).max()
    least = np.sqrt(_NODES_TO_A_SQUARE * whole.area / _MOST_NODES)
    if size < least:
        raise PmlmcError(
            f"a `size` of {size:g} would give level 1 over {_MOST_NODES:,} nodes; give at least "
            f"{1.05 * least:.2g}, in the drawing's unit, and leave the rest to finer levels"
        )
    size = min(size, width)
    rows = np.unique(np.reshape(wells, (-1, 3)).astype(float), axis=0)
    plan = tidy(drawing, min(size / 10, width / 200), rows[:, :2])
    rounding = _ROUNDING * width
    rows = rows[shapely.dwithin(plan.domain, shapely.points(rows[:, :2]), rounding)]
    radii = np.maximum(np.where(rows[:, 2], rows[:, 2], size / 8), _FINEST * width)
    points, cells = _triangulate(plan, size, rows[:, :2], radii, rounding)
    origin = points.min(axis=0)
    mesh = Mesh(points - origin, cells, Frame(np.append(origin, 0), np.eye(3)[:2]), {})
    _name_groups(mesh, plan, rounding)
    return ImportedMesh(
        mesh, np.full(3, rounding), drawing.point_groups, {}, plan.notices, "", drawing.crs, size
    )


def _triangulate(
    plan: Plan, size: float, wells: Floats, radii: Floats, rounding: float
) -> tuple[Floats, Ints]:
    """Return nodes and cells, of which none is longer than its distance from a well.

    That holds down to twice the well's radius. CDT has no such rule, so each cell that breaks it
    gets a node at its centroid, until none does.
    """
    sides = _sides(plan, size, rounding)
    # Without nodes around the site, CDT puts flat triangles along straight parts of its hull.
    frame = shapely.get_coordinates(plan.domain.envelope.buffer(plan.domain.length, quad_segs=1))
    vertices, index = np.unique(np.vstack([*sides, wells, frame]), axis=0, return_inverse=True)
    mesher = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    mesher.insert_vertices(vertices)
    mesher.insert_edges(index[: 2 * len(sides)].astype(np.uintc))
    # Refinement of a sharp corner would never end without this.
    shortest = min(*radii, *np.linalg.norm(sides[:, 0] - sides[:, 1], axis=1)) / 4
    criteria = cdt.RefinementCriterion
    goals = {criteria.LARGEST_AREA: size**2 / 2, criteria.SMALLEST_ANGLE: _SMALLEST_ANGLE}
    for _ in range(_MOST_ROUNDS):
        for criterion, limit in goals.items():
            outside = set(np.flatnonzero(~_cells(mesher, plan)[2]).tolist())
            mesher.refine_triangles(_MOST_NODES, criterion, limit, outside, shortest)
        points, cells, inside = _cells(mesher, plan)
        if len(points) > _MOST_NODES:
            break
        corners = points[cells[inside]]
        centroids = corners.mean(axis=1)
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        coarse = np.zeros(len(corners), bool)
        for well, radius in zip(wells, radii, strict=True):
            coarse |= longest > np.maximum(2 * radius, np.hypot(*(centroids - well).T))
        if not coarse.any():
            used, nodes = np.unique(cells[inside], return_inverse=True)
            return points[used], nodes.reshape(-1, 3)
        mesher.insert_vertices(centroids[coarse])
    raise PmlmcError(
        f"its detail and its wells need over {_MOST_NODES:,} nodes; raise `size`, or simplify its "
        "narrowest parts"
    )


def _sides(plan: Plan, size: float, rounding: float) -> Floats:
    """Return the ends of the segments of all rings, and of the lines as far as they lie inside."""
    curves = [zone.shape.boundary for zone in plan.zones] + [line.shape for line in plan.lines]
    parts = shapely.get_parts(shapely.union_all(curves).segmentize(size))
    points, part = shapely.get_coordinates(parts, return_index=True)
    ends = np.stack([points[:-1], points[1:]], axis=1)[part[:-1] == part[1:]]
    return ends[shapely.dwithin(plan.domain, shapely.points(ends.mean(axis=1)), rounding)]


def _cells(mesher: Any, plan: Plan) -> tuple[Floats, Ints, Any]:
    """Return the nodes and triangles so far, and for each triangle whether it lies inside."""
    points = structured_to_unstructured(mesher.vertices_array())
    cells = mesher.triangles_array()["vertices"].astype(np.int64)
    return points, cells, shapely.contains_xy(plan.domain, points[cells].mean(axis=1))


def _name_groups(mesh: Mesh, plan: Plan, rounding: float) -> None:
    """Give the mesh its zones and boundaries. A polygon that others cover gets a notice."""
    centroids = mesh.frame.to_user(mesh.centroids)
    names = np.full(len(centroids), "", object)
    for name, polygon in plan.zones:
        names[shapely.contains_xy(polygon, centroids)] = name
    for name in sorted(dict(plan.zones)):
        if name in names:
            mesh.zones[name] = np.flatnonzero(names == name)
        else:
            plan.notices.append(f"'{name}' is no zone, since other polygons cover all of it.")
    middles = shapely.points(mesh.frame.to_user(mesh.points[mesh.edges].mean(axis=1)))
    for name in sorted(dict(plan.lines)):
        whole = shapely.GeometryCollection([line for each, line in plan.lines if each == name])
        mesh.boundaries[name] = mesh.edges[shapely.dwithin(whole, middles, rounding)]
