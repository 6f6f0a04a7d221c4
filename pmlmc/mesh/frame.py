"""The map between the user's coordinates and the mesh's own."""

from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError

_FLATNESS = 1e-6  # thickness over width


@dataclass(frozen=True)
class Frame:
    """The mesh's coordinates start at a corner of its bounding box, and lie in its plane.

    This keeps the digits that map coordinates in the millions would lose.
    """

    origin: Floats  # (3,)
    axes: Floats  # (dimension, 3), orthonormal

    @classmethod
    def standard(cls, dimension: int) -> "Frame":
        return cls(np.zeros(3), np.eye(3)[:dimension])

    @classmethod
    def around(cls, points: Floats, dimension: int = 2) -> "Frame":
        """The frame of points that lie on one line, in one plane, or anywhere."""
        return (cls._of_line, cls._of_plane, cls._of_space)[dimension - 1](points)

    @classmethod
    def _of_space(cls, points: Floats) -> "Frame":
        return cls(points.min(axis=0), np.eye(3))

    @classmethod
    def _of_line(cls, points: Floats) -> "Frame":
        along = points[:, np.argmax(np.ptp(points, axis=0))]
        start, span = points[along.argmin()], points[along.argmax()] - points[along.argmin()]
        length = np.linalg.norm(span)
        if np.linalg.norm(np.cross(points - start, span), axis=1).max() >= _FLATNESS * length**2:
            raise PmlmcError(
                "has no 2D cells, and its lines are not one straight line; "
                "mesh the surfaces and put them in a physical group"
            )
        return cls(start, span[None] / length)

    @classmethod
    def _of_plane(cls, points: Floats) -> "Frame":
        centred = points - points.mean(axis=0)
        thickness = _FLATNESS * np.ptp(points, axis=0).max()
        flat = np.ptp(points, axis=0) <= thickness
        normal = np.linalg.svd(centred, full_matrices=False)[2][-1]
        if flat.any():
            normal = np.eye(3)[np.flatnonzero(flat)[-1]]
        if np.ptp(centred @ normal) > thickness:
            raise PmlmcError(
                "the nodes do not lie in one plane, and it has no 3D cells; for a plan view, set "
                "every z to 0, and for a body, mesh the volumes and put them in a physical group"
            )
        first, second = np.delete(np.eye(3), np.argmax(abs(normal)), axis=0)
        first -= (first @ normal) * normal
        first /= np.linalg.norm(first)
        second -= (second @ normal) * normal + (second @ first) * first
        axes = np.array([first, second / np.linalg.norm(second)])
        if flat.any():
            return cls(points.min(axis=0), axes)
        return cls(points[0] + ((points - points[0]) @ axes.T).min(axis=0) @ axes, axes)

    @property
    def named_axes(self) -> Ints:
        """Which of x, y and z users give for a point: those that lie nearest to the plane."""
        nearness = np.sum(self.axes**2, axis=0)
        return np.sort(np.argsort(-nearness.round(9), kind="stable")[: len(self.axes)])

    def to_space(self, local: Floats) -> Floats:
        return self.origin + local @ self.axes

    def to_user(self, local: Floats) -> Floats:
        return self.to_space(local)[..., self.named_axes]

    def from_user(self, point: tuple[float, ...]) -> Floats:
        if len(point) != len(self.axes):
            raise PmlmcError(f"needs {len(self.axes)} coordinates on this mesh, not {len(point)}")
        named = self.named_axes
        return np.linalg.solve(self.axes[:, named].T, np.array(point) - self.origin[named])
