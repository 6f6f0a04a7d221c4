"""The level 1 mesh that a study asks for.

Readers and generators are imported where they are used, which spares the Snakefile and the sample
jobs their start-up time.
"""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.mesh import shapes
from pmlmc.mesh.mesh import Mesh, mesh_digest
from pmlmc.mesh.simplices import distinct, opposite_facets
from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.models.darcy.wells import check_radius, graded_to_wells
from pmlmc.study.document import Document
from pmlmc.study.domain import Domain


def build_mesh(study: DarcyStudy) -> Mesh:
    """Generate or read a loaded study's level 1 mesh. Refuse a file that has changed since."""
    settings = study.settings.mesh
    flow = study.settings.flow
    if not settings.files:
        return graded_to_wells(_generated(settings), flow)
    from pmlmc.models.darcy.mesh_file import read_mesh_file

    mesh = graded_to_wells(read_mesh_file(Path(study.folder), settings, flow.wells).mesh, flow)
    if mesh_digest(mesh) != study.domain.digest:
        files = ", ".join(settings.files)
        raise PmlmcError(f"{files}: changed after the study was loaded; start again")
    return mesh


def _generated(settings: MeshSettings) -> Mesh:
    """Return the mesh of a box or a unit shape."""
    if settings.generator == "distmesh":
        from pmlmc.mesh.distmesh import distmesh_square

        return distmesh_square(settings.divisions)
    return shapes.box(*settings.corners, settings.grid)


def read_domain(
    document: Document, given: DarcySettings
) -> tuple[Mesh, Domain, DarcySettings, list[str]]:
    """Check a study's `mesh` block, and return what the rest of loading needs from it.

    That is a mesh for further checks, the level 1 sizes, the settings, and the notices. The
    settings gain coordinates for every well, and a drawing's `size` and `crs`. For a box or a shape
    the mesh is only one cell wide, which is enough for the checks.
    """
    settings = given.mesh
    flow = given.flow
    if not settings.files:
        for index, well in enumerate(flow.wells):
            if well.group:
                message = "only a mesh file has groups of points; place the well with `at`"
                raise document.error(("flow", "wells", index, "group"), message)
        mesh = shapes.box(*settings.corners, [1] * len(settings.grid))
        return mesh, _domain_of_settings(settings), given, []
    from pmlmc.models.darcy.mesh_file import read_mesh_file, wells_of_group

    imported = read_mesh_file(document.path.parent, settings, flow.wells, document.blame)
    wells = []
    notices = imported.notices
    for index, well in enumerate(flow.wells):
        with document.blame("flow", "wells", index, "group" if well.group else "at"):
            placed = wells_of_group(well, imported) if well.group else [well]
            for each in placed:  # here, while an error can still name the study's own line
                imported.mesh.locate(each.at)
        if len(placed) > 1:
            count = f"group '{well.group}' has {len(placed)} points"
            notices.append(f"{count}; each is a well of rate {well.rate:g}.")
        wells += placed
    found: dict[str, Any] = {"flow": flow.model_copy(update={"wells": tuple(wells)})}
    if settings.gis:
        found["mesh"] = settings.model_copy(update={"size": imported.size})
        found["crs"] = given.crs or imported.crs or None
    domain = _domain_of_mesh(imported.mesh, imported.unit)
    return imported.mesh, domain, given.model_copy(update=found), notices


def with_grading(
    document: Document, settings: DarcySettings, mesh: Mesh, domain: Domain
) -> tuple[Mesh, Domain]:
    """Return what `read_domain` did, or the whole graded mesh if any well has a radius."""
    flow = settings.flow
    with_radii = {index: well for index, well in enumerate(flow.wells) if well.radius}
    if not with_radii or not domain.fits(1):  # one that does not fit is refused later
        return mesh, domain
    for index, well in with_radii.items():
        with document.blame("flow", "wells", index, "at"):
            mesh.locate(well.at)
        with document.blame("flow", "wells", index, "radius"):
            check_radius(mesh, well)
    with document.blame("flow", "anisotropy"):
        mesh = graded_to_wells(mesh if settings.mesh.files else _generated(settings.mesh), flow)
    return mesh, _domain_of_mesh(mesh, domain.unit)


def _domain_of_settings(settings: MeshSettings) -> Domain:
    """Return the sizes of a generated mesh, without generating it."""
    if settings.generator == "distmesh":
        from pmlmc.mesh.distmesh import distmesh_nodes

        nodes = distmesh_nodes(settings.divisions)
        cells = 2 * nodes - 4 * settings.divisions - 2
        return Domain(extent=settings.extent, cells=cells, nodes=nodes, digest="")
    digest = hashlib.sha256(repr((settings.box, settings.grid)).encode()).hexdigest()
    return Domain.of_grid(settings.extent, settings.grid, digest if settings.box else "")


def _domain_of_mesh(mesh: Mesh, unit: str) -> Domain:
    """Return the sizes and the digest of a mesh that was read or graded."""
    solid = mesh.dimension == 3
    volumes = np.sort(mesh.volumes)
    bulk = volumes[np.searchsorted(np.cumsum(volumes), volumes.sum() / 2)]
    return Domain(
        extent=tuple(mesh.extent.tolist()),
        cells=len(mesh.cells),
        nodes=len(mesh.points),
        digest=mesh_digest(mesh),
        unit=unit,
        edges=len(mesh.edges) if solid else 0,
        faces=len(distinct(mesh.facet_keys(opposite_facets(mesh.cells)))) if solid else 0,
        grading=round(float(bulk / volumes.mean()) ** (1 / mesh.dimension), 3),
    )
