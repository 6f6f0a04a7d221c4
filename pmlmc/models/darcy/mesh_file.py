"""A study's mesh file or drawing, with the boundaries and wells that the study places on it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.mesh.importing import ImportedMesh, import_file
from pmlmc.mesh.importing.boundaries import BoundaryFinder
from pmlmc.mesh.importing.connectivity import separate_touching_cells
from pmlmc.mesh.importing.convert import errors_naming_file
from pmlmc.mesh.mesh import group_name
from pmlmc.models.darcy.keys.flow import Well
from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.readers.text import beside
from pmlmc.reporting.crs import unit_of
from pmlmc.study.values import one_or_list

Blame = Callable[..., AbstractContextManager[None]]


def read_mesh_file(
    folder: Path, settings: MeshSettings, wells: Sequence[Well], blame: Blame | None = None
) -> ImportedMesh:
    """Import a study's mesh file, add its `mesh.boundaries`, and separate cells that only touch.

    A drawing is meshed first, and graded towards the `wells`. `blame` is `Document.blame`, which
    adds a study's key and line to an error. Leave it out for a file that was checked when the study
    was loaded, to skip the checks of its geometry.
    """
    check = blame is not None
    blame = blame or (lambda *keys: nullcontext())
    paths = [beside(folder, file) for file in settings.files]
    path = paths[0]
    tags = one_or_list(settings.tags or [])
    with blame("mesh", "gis" if settings.gis else "file"):
        if settings.gis:
            imported = _mesh_drawing(paths, settings, wells)
        else:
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


def _mesh_drawing(paths: list[Path], settings: MeshSettings, wells: Sequence[Well]) -> ImportedMesh:
    """Read and mesh a drawing. A well that is wrongly placed is left for the caller to refuse."""
    from pmlmc.readers.drawing import read_drawing  # first, since it says if a package is missing

    # isort: split
    from pmlmc.mesh.importing.meshing import mesh_drawing

    drawing = read_drawing(paths)
    groups = drawing.point_groups
    spots = [
        (at[0], at[1], well.radius or 0)
        for well in wells
        for at in groups.get(well.group or "", [well.at])
        if len(at) == 2
    ]
    size = one_or_list(settings.size)[0] if "size" in settings.model_fields_set else None
    with errors_naming_file(paths[0]):
        if not drawing.lines and not settings.boundaries:
            raise PmlmcError("has no lines; draw and name one for each river or other boundary")
        imported = mesh_drawing(drawing, size, spots)
    notices = [f"{paths[0].name}: {notice}" for notice in imported.notices]
    return replace(imported, notices=notices, unit=unit_of(drawing.crs))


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
