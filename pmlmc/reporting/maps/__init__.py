"""This package draws meshes, and fields on them, in the user's coordinates.

Start at `scene.py`, which says what a map shows. `painter_for` picks the class that draws it.
"""

from pmlmc.reporting.maps.line import Line
from pmlmc.reporting.maps.plane import Plane
from pmlmc.reporting.maps.scene import Painter, Scene
from pmlmc.reporting.maps.solid import Solid

_PAINTERS: dict[int, type[Painter]] = {1: Line, 2: Plane, 3: Solid}


def painter_for(scene: Scene) -> Painter:
    """Return the painter for a scene's dimension: graphs in 1D, maps in 2D, slices in 3D."""
    return _PAINTERS[len(scene.axes)](scene)
