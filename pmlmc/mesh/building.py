"""The level 1 mesh that a study asks for."""

from pmlmc.errors import PmlmcError
from pmlmc.mesh import shapes
from pmlmc.mesh.mesh import Mesh
from pmlmc.study.study import Study
from pmlmc.study.text import beside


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
