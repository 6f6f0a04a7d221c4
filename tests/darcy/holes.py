"""Made-up meshes whose wells are holes."""

import meshio
import numpy as np

from pmlmc.mesh.shapes import box


def annulus(folder, inner, outer, rings=16, rays=24):
    """The `mesh` block of a graded ring, between the boundaries `well` and `edge`."""
    radii = np.geomspace(inner, outer, rings + 1)
    places = np.outer(radii, np.exp(2j * np.pi * np.arange(rays) / rays)).ravel()
    points = np.column_stack([places.real, places.imag, np.zeros(len(places))])
    node = np.arange(len(points)).reshape(-1, rays)
    turned = np.roll(node, -1, axis=1)
    halves = (node[:-1], node[1:], turned[1:]), (node[:-1], turned[1:], turned[:-1])
    triangles = np.vstack([np.stack(half, axis=-1).reshape(-1, 3) for half in halves])
    meshio.write_points_cells(folder / "ring.vtu", points, {"triangle": triangles})
    edge = np.column_stack([node[-1], turned[-1]])
    meshio.write_points_cells(folder / "edge.vtu", points, {"line": edge})
    around = [[-1.01 * inner] * 2, [1.01 * inner] * 2]
    boundaries = {"well": {"box": around}, "edge": {"file": str(folder / "edge.vtu")}}
    return {"file": str(folder / "ring.vtu"), "boundaries": boundaries}


def two_holes(folder, dimension=2):
    """The `mesh` block of the unit box, with the holes `one` and `two` right through it."""
    mesh = box([0] * dimension, [1] * dimension, [8, 8, 3][:dimension])
    spans = {
        "one": [[0.25, 0.25], [0.375, 0.375]],
        "two": [[0.625, 0.5], [0.75, 0.625]],
        "left": [[0, 0], [0, 1]],
        "right": [[1, 0], [1, 1]],
        "north": [[0, 1], [1, 1]],
    }
    plan = mesh.centroids[:, :2]
    inside = [((low < plan) & (plan < high)).all(axis=1) for low, high in spans.values()]
    cells = {("triangle", "tetra")[dimension - 2]: mesh.cells[~np.any(inside, axis=0)]}
    points = np.pad(mesh.points, [(0, 0), (0, 3 - dimension)])
    meshio.write_points_cells(folder / "holes.vtu", points, cells)
    boundaries = {}
    for name, (low, high) in spans.items():
        corners = np.array([[*low, 0], [*high, 1]])[:, :dimension] + [[-0.01], [0.01]]
        boundaries[name] = {"box": corners.tolist()}
    return {"file": str(folder / "holes.vtu"), "boundaries": boundaries}
