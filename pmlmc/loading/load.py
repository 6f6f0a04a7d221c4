"""Reading a study and the files that it names."""

import math
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.flow.problem import Problem
from pmlmc.loading import checks, sizes
from pmlmc.mesh import shapes
from pmlmc.mesh.mesh import Mesh
from pmlmc.study.document import Document
from pmlmc.study.measurements import Measurement, read_measurements, without_repeats
from pmlmc.study.physics import Boundary, MeshSettings
from pmlmc.study.settings import Settings, parse_settings
from pmlmc.study.study import Domain, Study
from pmlmc.study.text import beside

_DEFAULT_LENGTH = 0.1  # of the longest side
_SAME_SPOT = 1e-9  # likewise
_MARGIN = 1e-6


class _OnOneMesh(Problem):
    def __init__(self, study: Study, mesh: Mesh) -> None:
        super().__init__(study)
        self._mesh = mesh

    def make_mesh(self, level: int) -> Mesh:
        return self._mesh


def read_study(path: Path) -> Study:
    document = Document(path)
    settings = parse_settings(document)
    mesh, domain, notices = _read_domain(document, settings.mesh)
    settings = _with_defaults(settings, domain)
    measurements = []
    if settings.field.measurements:
        with document.blame("field", "measurements"):
            measurements = _read_measurements(path.parent, settings, mesh)
    study = Study(
        name=path.stem,
        folder=str(path.parent.absolute()),
        settings=settings,
        domain=domain,
        measurements=tuple(measurements),
        notices=tuple(notices),
    )
    problem = _OnOneMesh(study, mesh)
    checks.check_field(document, problem)
    checks.check_flow(document, problem)
    checks.check_quantities(document, problem)
    sizes.check_sizes(document, study)
    return study


def _read_domain(document: Document, settings: MeshSettings) -> tuple[Mesh, Domain, list[str]]:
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


def _with_defaults(settings: Settings, domain: Domain) -> Settings:
    field, flow = settings.field, settings.flow
    if not field.correlation_length:
        lengths = (_DEFAULT_LENGTH * max(domain.extent),)
        field = field.model_copy(update={"correlation_length": lengths})
    if flow.boundaries is None and not settings.mesh.file:
        sides = {"left": Boundary(pressure=1), "right": Boundary(pressure=0)}
        flow = flow.model_copy(update={"boundaries": sides})
    return settings.model_copy(update={"field": field, "flow": flow})


def _read_measurements(folder: Path, settings: Settings, mesh: Mesh) -> list[Measurement]:
    path, size = beside(folder, str(settings.field.measurements)), mesh.extent.max()
    measurements = read_measurements(path, mesh.dimension, settings.field.measurement_error)
    for measurement in measurements:
        point = mesh.frame.from_user(measurement.at)
        if math.dist(point, point.clip(0, mesh.extent)) > _MARGIN * size:
            raise PmlmcError(
                f"{path}, line {measurement.line}: {list(measurement.at)} lies outside the mesh's "
                f"bounding box; {mesh.describe_span()}. Mend the row or delete it"
            )
    return without_repeats(path, measurements, _SAME_SPOT * size)
