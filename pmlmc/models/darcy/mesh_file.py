"""A study's mesh file, with the boundaries and wells that the study places on it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing import ImportedMesh, import_file
from pmlmc.mesh.importing.boundaries import BoundaryFinder
from pmlmc.mesh.importing.connectivity import separate_touching_cells
from pmlmc.mesh.mesh import group_name
from pmlmc.models.darcy.keys.flow import Well
from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.readers.text import beside
from pmlmc.study.values import one_or_list

Blame = Callable[..., AbstractContextManager[None]]


def read_mesh_file(
    folder: Path, settings: MeshSettings, blame: Blame | None = None
) -> ImportedMesh:
    """Import a study's mesh file, add its `mesh.boundaries`, and separate cells that only touch.

    `blame` is `Document.blame`, which adds a study's key and line to an error. Leave it out for a
    file that was checked when the study was loaded, to skip the checks of its geometry.
    """
    check = blame is not None
    blame = blame or (lambda *keys: nullcontext())
    path = beside(folder, str(settings.file))
    tags = one_or_list(settings.tags or [])
    with blame("mesh", "file"):
        imported = import_file(path, tags, groups_needed=not settings.boundaries, check=check)
        if not imported.mesh.boundaries and not settings.boundaries:
            raise PmlmcError(
                f"{path}: has no tags or groups that mark a boundary; place each under "
                "`mesh.boundaries`, as in `west: {box: [corner, corner]}` or `river: {file: "
                f"river.vtu}}`; {imported.mesh.describe_span()}"
            )
    mesh = imported.mesh
    notices = list(imported.notices)
    finder = BoundaryFinder(mesh, imported.rounding)
    boundaries = dict(mesh.boundaries)
    for name, place in sorted(settings.boundaries.items()):
        with blame("mesh", "boundaries", name):
            if name in mesh.boundaries or name in mesh.boundary_numbers:
                raise PmlmcError("the mesh file has a boundary of this name; choose another")
            if place.box:
                boundaries[name] = finder.in_box(*place.box)
            else:
                other = beside(folder, str(place.file))
                boundaries[name], file_notices = finder.in_file(other, name, place.group)
                notices += file_notices
    # This comes last, since it may add nodes that a boundary's own file does not have.
    mesh, connections = separate_touching_cells(replace(mesh, boundaries=boundaries))
    notices += [f"{path.name}: {notice}" for notice in connections]
    return replace(imported, mesh=mesh, notices=notices)


def wells_of_group(well: Well, imported: ImportedMesh) -> list[Well]:
    """Return a well at each point of the group that `well` names, each with the whole rate."""
    groups = imported.point_groups
    numbers = imported.point_numbers
    group = group_name(str(well.group), groups, numbers, "group of points", "groups of points")
    points = groups[group].tolist()
    name = well.name or group
    names = [f"{name} {n + 1}" for n in range(len(points))] if len(points) > 1 else [name]
    return [
        well.model_copy(update={"at": tuple(point), "group": None, "name": each})
        for point, each in zip(points, names, strict=True)
    ]
