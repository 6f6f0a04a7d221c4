"""The figures that only the built-in model has, and the scene that they share."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.study.flow import Boundary
from pmlmc.study.study import Study

PATH_LINES = 40

_CELLS_FOR_A_PICTURE = 40_000
_CONDUCTIVITY_COLOURS = "YlGnBu_r"


class Site:
    def __init__(self, study: Study, model: Darcy) -> None:
        self._study, self._model = study, model

    def scene(self, level: int, carried: bool = True) -> Scene:
        """Of the nodes that a level's pressures lie on, with the boundaries that pass water."""
        model = self._model
        first, sides = Scene.of(model.mesh(1)), {}
        for name, facets in first.boundaries.items():
            if side := model.system(1).boundaries.get(name):
                sides[f"{name}: {_condition(side)}"] = facets
            elif not carried:
                sides[f"{name}: closed"] = facets
        scene = Scene.of(model.element(level).carrier if carried else model.mesh(level))
        return replace(scene, boundaries=sides, marks=self._marks())

    def meshes(self) -> Figure:
        finer = self.scene(2, carried=False) if self._study.domain.cells_on(2) < 1e5 else None
        return painter_for(self.scene(1, carried=False)).meshes(finer)

    def realisation(self, level: int, arrays: dict[str, Floats]) -> Figure:
        logarithms = np.log10(arrays["conductivity"])
        layers = [
            Layer("log10 of the conductivity", logarithms, _CONDUCTIVITY_COLOURS, on_cells=True),
            Layer("Pressure", arrays["pressure"], "viridis"),
        ]
        return painter_for(self.scene(level)).fields(layers)

    def conductivity(self, finest: int) -> Figure:
        """With every normal at 0, ln k is its conditioned mean."""
        model, level = self._model, self._level_for_a_picture(finest)
        (fields,) = model.conductivity.sampler([level])(np.zeros((LANES, model.inputs(level))))
        measured = np.log10([each.conductivity for each in self._study.measurements])
        layer = Layer(
            "log10 of the median conductivity",
            np.log10(fields[0, :, 0]),
            _CONDUCTIVITY_COLOURS,
            True,
        )
        return painter_for(self.scene(level)).fields([layer._replace(at_boreholes=measured)])

    def paths(self, start: tuple[float, ...], finest: int) -> Figure:
        from pmlmc.models.darcy.travel.paths import path_lines  # it loads the tracking kernels

        level, seed = self._level_for_a_picture(finest), self._study.settings.seed
        lines = path_lines(self._model, start, level, PATH_LINES, seed)
        scene = replace(self.scene(1), zones=self._model.mesh(1).zones)
        return painter_for(scene).paths([x.points for x in lines], [x.times for x in lines])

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


def _condition(side: Boundary) -> str:
    if side.pressure is None:
        return f"inflow {side.inflow:g}"
    return f"{'leaks to ' if side.conductance else ''}pressure {side.pressure:g}"
