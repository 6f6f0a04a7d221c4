"""This package draws meshes, and fields on them, in the user's coordinates.

Start at `scene.py`, which says what a map shows. `painter_for` picks the class that draws it.
Each has the methods `fields`, `meshes` and `paths`, which `Plane` describes.
"""

from pmlmc.reporting.maps.line import Line
from pmlmc.reporting.maps.plane import Plane
from pmlmc.reporting.maps.scene import Scene
from pmlmc.reporting.maps.solid import Solid


def painter_for(scene: Scene) -> Line | Plane:
    """Return the painter for a scene's dimension: graphs in 1D, maps in 2D, slices in 3D."""
    if len(scene.axes) == 1:
        return Line(scene)
    return Plane(scene) if len(scene.axes) == 2 else Solid(scene)
