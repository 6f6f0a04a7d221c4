"""Maps on a MODFLOW model's cells, which are drawn as triangles."""

from collections.abc import Callable
from dataclasses import replace

import meshio
import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.processor import LANES
from pmlmc.loading.impact import Impact
from pmlmc.loading.modflow import ModflowProblem
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.wording import Wording


def triangles_of(points: Floats, outlines: Ints) -> tuple[Ints, Ints]:
    """Return triangles that fan out from each outline's first corner, and the outline of each."""
    first = np.broadcast_to(outlines[:, :1], outlines[:, 2:].shape)
    triangles = np.stack([first, outlines[:, 1:-1], outlines[:, 2:]], axis=-1)
    areas = abs(np.linalg.det(points[triangles[..., 1:], :2] - points[triangles[..., :1], :2]))
    is_real = areas > 1e-9 * areas.sum(axis=1, keepdims=True)
    return triangles[is_real], np.nonzero(is_real)[0]


def as_triangles(mesh: meshio.Mesh) -> tuple[Floats, Ints, dict[str, Floats]]:
    """Return a map of cells as its points, triangles, and arrays with a value for each triangle."""
    triangles, owners = zip(
        *(triangles_of(mesh.points, block.data) for block in mesh.cells), strict=True
    )
    arrays = {
        name: np.concatenate([values[own] for values, own in zip(blocks, owners, strict=True)])
        for name, blocks in mesh.cell_data.items()
        if name != "nodes"
    }
    return mesh.points, np.vstack(triangles), arrays


class ModflowMaps:
    """This class draws fields on a MODFLOW model's cells, with its boreholes and probes."""

    def __init__(self, problem: ModflowProblem) -> None:
        self._problem, self._wording = problem, Wording.of(problem.study)

    def scene(self, points: Floats, triangles: Ints) -> Scene:
        """Return the scene of some cells, given as triangles."""
        study = self._problem.study
        goals = (goal.subject for goal in study.settings.estimates.values())
        kinds = {
            ("borehole", "o"): [each.at[:2] for each in study.measurements],
            ("measured head", "D"): [each.at[:2] for each in study.heads],
            ("probe", "s"): [place for kind, place in goals if kind == "pressure_at"],
        }
        marks = [Marks(*kind, np.array(places)) for kind, places in kinds.items() if places]
        used, triangles = np.unique(triangles, return_inverse=True)
        unit = self._wording.coordinate_unit
        return Scene(points[used, :2], triangles.reshape(-1, 3), "xy", marks=marks, unit=unit)

    def layer(self, number: int) -> tuple[Scene, Ints]:
        """Return the scene of a layer, and the active cell to which each triangle belongs."""
        grid = self._problem.prepared().grid
        cells = np.flatnonzero(grid.layers == number)
        triangles, owners = triangles_of(grid.vertices, grid.outlines[grid.columns[cells]])
        return self.scene(grid.vertices, triangles), cells[owners]

    def shown_layer(self) -> int:
        """Return the layer that the study asks most about, or else the top one."""
        problem = self._problem
        layers = [problem.reading(goal).layer for goal in problem.study.settings.estimates.values()]
        top = int(problem.prepared().grid.layers.min())
        return max(sorted(filter(None, layers)), key=layers.count, default=top)

    def of_impact(self, impact: Impact) -> tuple[Callable[[], Scene], Impact]:
        """Return the scene of the shown layer, and the impact with ln K on its triangles."""
        scene, cells = self.layer(self.shown_layer())
        own = np.outer([1, 0], np.log(self.own_conductivity()))
        before, after = (
            (each + own)[:, cells] for each in (impact.field_before, impact.field_after)
        )
        return lambda: scene, replace(impact, field_before=before, field_after=after)

    def conductivity_title(self) -> str:
        return f"The conductivity in layer {self.shown_layer()}"

    def own_conductivity(self) -> Floats:
        """Return the model's own K in each active cell."""
        prepared = self._problem.prepared()
        return np.maximum(prepared.inputs.conductivities[0, prepared.grid.nodes], 1e-30)

    def conductivity(self) -> Figure:
        """Draw a layer's median K, which is the model's own but for boreholes, and one sample."""
        from pmlmc.models.modflow.conductivity import ConductivitySampler  # it loads kernels

        problem, (scene, cells) = self._problem, self.layer(self.shown_layer())
        normals = np.zeros((LANES, problem.model.inputs(1)))
        np.random.default_rng(problem.study.settings.seed).standard_normal(out=normals[1])
        factors = ConductivitySampler(problem.study, problem.prepared())(normals)[0]
        values = np.log10(factors[:, :2] * self.own_conductivity()[:, None])[cells]
        look = Layer(
            "", values, "YlGnBu_r", True, unit=self._wording.conductivity_unit, is_log10=True
        )
        titles = (
            "Median K",
            "One sample, before any measured heads" if problem.observed else "One sample",
        )
        layers = [look._replace(title=t, values=v) for t, v in zip(titles, values.T, strict=True)]
        return painter_for(scene).fields(layers)
