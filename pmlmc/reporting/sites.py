"""The figures that only the built-in model has, and the scene that they share."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.wording import Wording, with_unit
from pmlmc.study.flow import Boundary
from pmlmc.study.study import Study

PATH_LINES = 40

_CELLS_FOR_A_PICTURE = 40_000
_CONDUCTIVITY_COLOURS = "YlGnBu_r"


class Site:
    def __init__(self, study: Study, model: Darcy) -> None:
        self._study, self._model, self._wording = study, model, Wording.of(study)

    def scene(self, level: int, carried: bool = True) -> Scene:
        """Of the nodes that a level's pressures lie on, with the boundaries that pass water."""
        model = self._model
        first, sides = Scene.of(model.mesh(1)), {}
        for name, facets in first.boundaries.items():
            if side := model.system(1).boundaries.get(name):
                sides[f"{name}: {_condition(side, self._wording)}"] = facets
            elif not carried:
                sides[f"{name}: closed"] = facets
        scene = Scene.of(model.element(level).carrier if carried else model.mesh(level))
        return replace(
            scene,
            boundaries=sides,
            marks=self._marks(),
            unit=self._wording.coordinate_unit,
            time_unit=self._wording.time_unit,
        )

    def meshes(self) -> Figure:
        finer = self.scene(2, carried=False) if self._study.domain.cells_on(2) < 1e5 else None
        return painter_for(self.scene(1, carried=False)).meshes(finer)

    def realisation(self, level: int, arrays: dict[str, Floats]) -> Figure:
        wording = self._wording
        layers = [
            self._conductivity_layer(wording.conductivity.capitalize(), arrays["conductivity"]),
            Layer(wording.head.capitalize(), arrays["pressure"], "viridis", unit=wording.head_unit),
        ]
        return painter_for(self.scene(level)).fields(layers)

    def median_conductivity(self, finest: int) -> tuple[Mesh, Floats]:
        """Return a mesh, and on its cells the k of the sample whose normals are all 0."""
        model, level = self._model, self._level_for_a_picture(finest)
        (fields,) = model.conductivity.sampler([level])(np.zeros((LANES, model.inputs(level))))
        return model.mesh(level), fields[0, :, 0].copy()

    def conductivity(self, finest: int) -> Figure:
        """Draw the median conductivity, with each borehole in the colour of its measurement."""
        level, (_, median) = self._level_for_a_picture(finest), self.median_conductivity(finest)
        measured = np.log10([each.conductivity for each in self._study.measurements])
        layer = self._conductivity_layer(f"Median {self._wording.conductivity}", median)
        return painter_for(self.scene(level)).fields([layer._replace(at_boreholes=measured)])

    def paths(self, start: tuple[float, ...], finest: int) -> Figure:
        from pmlmc.models.darcy.travel.paths import path_lines  # it loads the tracking kernels

        level, seed = self._level_for_a_picture(finest), self._study.settings.seed
        lines = path_lines(self._model, start, level, PATH_LINES, seed)
        scene = replace(self.scene(1), zones=self._model.mesh(1).zones)
        return painter_for(scene).paths([x.points for x in lines], [x.times for x in lines])

    def _conductivity_layer(self, title: str, values: Floats) -> Layer:
        colours, unit = _CONDUCTIVITY_COLOURS, self._wording.conductivity_unit
        return Layer(title, np.log10(values), colours, on_cells=True, unit=unit, is_log10=True)

    def _level_for_a_picture(self, finest: int) -> int:
        domain = self._study.domain
        most = _CELLS_FOR_A_PICTURE * (5 if domain.dimension == 3 else 1)
        return max([1, *(n for n in range(1, finest + 1) if domain.cells_on(n) <= most)])

    def _marks(self) -> list[Marks]:
        study = self._study
        goals = (goal.subject for goal in study.settings.estimates.values())
        probes = dict.fromkeys(place for kind, place in goals if kind == "pressure_at")
        kinds = {
            ("borehole", "o"): [(each.at, each.name) for each in study.measurements],
            ("point well", "v"): [(each.at, each.name) for each in study.settings.flow.wells],
            ("probe", "s"): [(place, "") for place in probes],
        }
        return [
            Marks(*kind, np.array([at for at, _ in places]), [name for _, name in places])
            for kind, places in kinds.items()
            if places
        ]


def _condition(side: Boundary, wording: Wording) -> str:
    if side.pressure is None:
        return with_unit(f"inflow {side.inflow:g}", wording.inflow_unit)
    heads = " to ".join(f"{head:g}" for head in sorted({min(side.heads), max(side.heads)}))
    fixed = with_unit(f"{wording.head} {heads}", wording.head_unit)
    return f"leaks to {fixed}" if side.conductance else fixed
