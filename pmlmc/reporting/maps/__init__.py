"""Pictures of meshes, and of fields on them, in the user's coordinates."""

from pmlmc.reporting.maps.line import Line
from pmlmc.reporting.maps.plane import Plane
from pmlmc.reporting.maps.scene import Painter, Scene
from pmlmc.reporting.maps.solid import Solid

_PAINTERS: dict[int, type[Painter]] = {1: Line, 2: Plane, 3: Solid}


def painter_for(scene: Scene) -> Painter:
    return _PAINTERS[len(scene.axes)](scene)
