"""The level 1 mesh that a study asks for."""

from pmlmc.errors import PmlmcError
from pmlmc.mesh import shapes
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.text import beside
from pmlmc.study.document import Document
from pmlmc.study.domain import Domain
from pmlmc.study.flow import FlowSettings
from pmlmc.study.mesh import MeshSettings
from pmlmc.study.study import Study


def build_mesh(study: Study) -> Mesh:
    settings = study.settings.mesh
    if settings.file:
        from pmlmc.mesh.importing import import_mesh, mesh_digest

        mesh, _ = import_mesh(beside(study.folder, settings.file), settings.tags)
        if mesh_digest(mesh) != study.domain.digest:
            raise PmlmcError(f"{settings.file}: changed after the study was loaded; start again")
        return mesh
    if settings.shape == "interval":
        return shapes.interval(settings.divisions)
    if settings.generator == "distmesh":
        from pmlmc.mesh.distmesh import distmesh_square

        return distmesh_square(settings.divisions)
    return shapes.structured_square(settings.divisions)


def _read_mesh(document: Document, settings: MeshSettings) -> tuple[Mesh, Domain, list[str]]:
    """For a built-in shape the mesh is its coarsest version, which serves every check."""
    if settings.file:
        from pmlmc.mesh.importing import import_mesh, mesh_digest

        with document.blame("mesh", "file"):
            mesh, notices = import_mesh(beside(document.path.parent, settings.file), settings.tags)
        extent, digest = tuple(mesh.extent.tolist()), mesh_digest(mesh)
        domain = Domain(extent=extent, cells=len(mesh.cells), nodes=len(mesh.points), digest=digest)
        return mesh, domain, notices
    divisions = settings.divisions
    if settings.shape == "interval":
        domain = Domain(extent=(1,), cells=divisions, nodes=divisions + 1, digest="")
        return shapes.interval(1), domain, []
    nodes = (divisions + 1) ** 2
    if settings.generator == "distmesh":
        from pmlmc.mesh.distmesh import distmesh_nodes

        nodes = distmesh_nodes(divisions)
    domain = Domain(extent=(1, 1), cells=2 * nodes - 4 * divisions - 2, nodes=nodes, digest="")
    return shapes.structured_square(1), domain, []


def read_domain(
    document: Document, settings: MeshSettings, flow: FlowSettings
) -> tuple[Mesh, Domain, FlowSettings, list[str]]:
    """A mesh for the checks, its sizes, `flow` with every well placed, and notices."""
    mesh, domain, notices = _read_mesh(document, settings)
    return mesh, domain, flow, notices
