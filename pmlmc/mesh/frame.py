"""The map between the user's coordinates and the mesh's own."""

from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError

_FLATNESS = 1e-6  # thickness over width


@dataclass(frozen=True)
class Frame:
    """A frame is the mesh's own system of coordinates, with one axis for each of its dimensions.

    Its origin is a corner of the mesh's bounding box, which keeps the digits that map coordinates
    in the millions would lose. "Space" coordinates are x, y and z. "User" coordinates are those of
    x, y and z that a study gives for a point, such as (y, z) in a vertical section.
    """

    origin: Floats  # (3,)
    axes: Floats  # (dimension, 3), orthonormal

    @classmethod
    def around(cls, points: Floats, dimension: int) -> "Frame":
        """Return the frame of 3D points, which must be collinear in 1D, coplanar in 2D."""
        if dimension == 3:
            return cls(points.min(axis=0), np.eye(3))
        return cls._of_line(points) if dimension == 1 else cls._of_plane(points)

    @classmethod
    def _of_line(cls, points: Floats) -> "Frame":
        """Return the frame that runs along these points, which must be collinear."""
        along = points[:, np.argmax(np.ptp(points, axis=0))]
        start = points[along.argmin()]
        span = points[along.argmax()] - start
        length = np.linalg.norm(span)
        if np.linalg.norm(np.cross(points - start, span), axis=1).max() >= _FLATNESS * length**2:
            raise PmlmcError(
                "has no 2D cells, and its lines are not one straight line; "
                "mesh the surfaces and put them in a physical group"
            )
        return cls(start, span[None] / length)

    @classmethod
    def _of_plane(cls, points: Floats) -> "Frame":
        """Return a frame in the plane of these points, or refuse them if they are not coplanar."""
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
        """Return the indices of the user's coordinates: those of x, y and z nearest the mesh."""
        nearness = np.sum(self.axes**2, axis=0)
        return np.sort(np.argsort(-nearness.round(9), kind="stable")[: len(self.axes)])

    def to_space(self, local: Floats) -> Floats:
        """Convert points from the mesh's coordinates to x, y and z."""
        return self.origin + local @ self.axes

    def to_user(self, local: Floats) -> Floats:
        """Convert points from the mesh's coordinates to the user's."""
        return self.to_space(local)[..., self.named_axes]

    def from_user(self, point: tuple[float, ...]) -> Floats:
        """Convert one point from the user's coordinates to the mesh's."""
        if len(point) != len(self.axes):
            raise PmlmcError(f"needs {len(self.axes)} coordinates on this mesh, not {len(point)}")
        named = self.named_axes
        return np.linalg.solve(self.axes[:, named].T, np.array(point) - self.origin[named])
