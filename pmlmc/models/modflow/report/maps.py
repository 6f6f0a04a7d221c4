"""Maps on a MODFLOW model's cells, which are drawn as triangles."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.processor import LANES
from pmlmc.mesh.importing.polygons import triangulate
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.posterior.records import Impact
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.figures import FieldData, Maps, Picture
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording


def triangles_of(points: Floats, outlines: Ints) -> tuple[Ints, Ints]:
    """Return triangles that cover each outline exactly, and the outline of each.

    `outlines` has a row of indices into `points` for each cell, in which a corner may be repeated.
    """
    in_space = np.pad(points[:, :2], [(0, 0), (0, 1)])
    return triangulate(in_space, Ragged.of(outlines), np.arange(len(points)), fans=True)


def as_triangles(mesh: meshio.Mesh) -> tuple[Floats, Ints, dict[str, Floats]]:
    """Return a map of cells as its points, triangles, and arrays with a value for each triangle."""
    triangles, owners = zip(
        *(triangles_of(mesh.points, block.data) for block in mesh.cells), strict=True
    )
    arrays = {
        name: np.concatenate([values[own] for values, own in zip(blocks, owners, strict=True)])
        for name, blocks in mesh.cell_data.items()
    }
    return mesh.points, np.vstack(triangles), arrays


class ModflowMaps(Maps):
    """This class draws fields on a MODFLOW model's cells, with its boreholes and probes."""

    study: ModflowStudy

    def __init__(self, study: ModflowStudy, wording: Wording, model: Modflow) -> None:
        super().__init__(study, wording)
        self._model = model

    def read(self, path: Path) -> FieldData:
        points, triangles, arrays = as_triangles(meshio.vtu.read(path))
        owners = arrays.pop("nodes").astype(int)
        return FieldData(points, triangles, arrays, owners)

    def field_scene(self, level: int, data: FieldData) -> Scene:
        return self.scene(data.points, data.cells)

    def figures(
        self, tables: dict[str, Table], estimates: Estimates, sample: FieldData | None
    ) -> Iterator[Picture]:
        """Yield the conductivity alone, since two levels on one grid need no charts."""
        title = f"The conductivity in layer {self.shown_layer()}"
        yield Picture("conductivity", title, self.conductivity)

    def scene(self, points: Floats, triangles: Ints) -> Scene:
        """Return the scene of some cells, given as triangles."""
        study = self.study
        goals = (goal.subject for goal in study.settings.estimates.values())
        kinds = {
            ("borehole", "o"): [each.at[:2] for each in study.measurements],
            ("measured head", "D"): [each.at[:2] for each in study.heads],
            ("probe", "s"): [place for kind, place in goals if kind == "pressure_at"],
        }
        marks = [Marks(*kind, np.array(places)) for kind, places in kinds.items() if places]
        used, triangles = np.unique(triangles, return_inverse=True)
        unit = self.wording.coordinate_unit
        return Scene(points[used, :2], triangles.reshape(-1, 3), "xy", marks=marks, unit=unit)

    def layer(self) -> tuple[Scene, Ints]:
        """Return the scene of the shown layer, and the active cell of each of its triangles."""
        grid = self._model.prepared.grid
        cells = np.flatnonzero(grid.layers == self.shown_layer())
        triangles, owners = triangles_of(grid.vertices, grid.outlines[grid.columns[cells]])
        return self.scene(grid.vertices, triangles), cells[owners]

    def shown_layer(self) -> int:
        """Return the layer that the study asks most about, or else the top one."""
        goals = self.study.settings.estimates.values()
        layers = [goal.layer or 1 for goal in goals if goal.subject[0] != "outflow"]
        top = int(self._model.prepared.grid.layers.min())
        return max(sorted(layers), key=layers.count, default=top)

    def of_impact(self, impact: Impact) -> tuple[Callable[[], Scene], Impact]:
        """Return the scene of the shown layer, and the impact with ln K on its triangles."""
        scene, cells = self.layer()
        own = np.outer([1, 0], np.log(self.own_conductivity()))
        before, after = (
            (each + own)[:, cells] for each in (impact.field_before, impact.field_after)
        )
        return lambda: scene, replace(impact, field_before=before, field_after=after)

    def own_conductivity(self) -> Floats:
        """Return the model's own K in each active cell."""
        prepared = self._model.prepared
        return np.maximum(prepared.inputs.conductivities[0, prepared.grid.nodes], 1e-30)

    def conductivity(self) -> Figure:
        """Draw a layer's median K, which is the model's own but for boreholes, and one sample."""
        from pmlmc.models.modflow.conductivity import ConductivitySampler  # it loads kernels

        scene, cells = self.layer()
        normals = np.zeros((LANES, self._model.inputs(1)))
        np.random.default_rng(self.study.settings.seed).standard_normal(out=normals[1])
        factors = ConductivitySampler(self._model.prepared)(normals)[0]
        median, sample = np.log10(factors[:, :2].T * self.own_conductivity())[:, cells]
        unit = self.wording.conductivity_unit
        layer = Layer("Median K", median, "YlGnBu_r", on_cells=True, unit=unit, is_log10=True)
        title = "One sample"
        if self.study.settings.observations:
            title += ", before any measured heads"
        layers = [layer, layer._replace(title=title, values=sample)]
        return painter_for(scene).fields(layers)
