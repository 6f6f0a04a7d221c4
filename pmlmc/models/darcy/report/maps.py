"""The built-in model's figures: its meshes, its conductivity, its samples and their paths."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.keys.flow import Boundary
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.posterior.records import Impact
from pmlmc.problem.problem import Problem
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.figures import FieldData, Maps, Picture
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording, with_unit

_PATH_LINES = 40
_CELLS_FOR_A_PICTURE = 40_000
_CONDUCTIVITY_COLOURS = "YlGnBu_r"


class DarcyMaps(Maps):
    """This class draws the built-in model's meshes and fields, with boundaries and wells."""

    study: DarcyStudy

    def __init__(self, problem: Problem, model: Darcy) -> None:
        super().__init__(problem.study, problem.wording)
        self._problem = problem
        self._model = model

    def field_scene(self, level: int, data: FieldData) -> Scene:
        # A capture zone lies on the mesh's own nodes, whatever the element.
        own = Scene.of(self._model.mesh(level))
        scene = self.scene(level)
        if len(data.points) == len(scene.points):
            return scene
        return replace(scene, points=own.points, cells=own.cells)

    def of_impact(self, impact: Impact) -> tuple[Callable[[], Scene], Impact]:
        return partial(self.scene, impact.level, of_heads=False), impact

    def figures(
        self, tables: dict[str, Table], estimates: Estimates, sample: FieldData | None
    ) -> Iterator[Picture]:
        """Yield the paths, the conductivity, the meshes and one sample, and then the charts."""
        settings = self.study.settings
        finest = {name: estimate["levels"][-1]["level"] for name, estimate in estimates.items()}
        goals = ((name, goal.subject) for name, goal in settings.estimates.items())
        starts = {at: name for name, (kind, at) in goals if kind == "travel_time"}
        for start, name in starts.items():
            title = f"The water's path in each of {_PATH_LINES} samples"
            if settings.observations:
                title += ", which match the observations but differ in weight"
            yield Picture(f"paths-{name}", title, partial(self.paths, start, finest[name]))
        if self.study.measurements:
            title = f"The {self.wording.conductivity} that the boreholes suggest"
            yield Picture("conductivity", title, partial(self.conductivity, estimates))
        yield Picture("meshes", "The first meshes", self.meshes)
        if sample and settings.realisations:
            level = settings.realisations.level
            draw = partial(self.realisation, level, sample.arrays)
            yield Picture("realisation", f"One sample on level {level}", draw)
        yield from super().figures(tables, estimates, sample)

    def other_maps(self, estimates: Estimates) -> list[tuple[str, FieldData]]:
        """Return the median conductivity, if there are boreholes."""
        if not self.study.measurements:
            return []
        level, median = self.median_conductivity(estimates)
        mesh = self._model.mesh(level)
        points = mesh.frame.to_space(mesh.points)
        return [("median", FieldData(points, mesh.cells, {"conductivity": median}))]

    def scene(self, level: int, of_heads: bool = True) -> Scene:
        """Return a level's mesh with its boundaries and marks, ready for drawing.

        With `of_heads`, the nodes are those that hold the heads, and closed boundaries are left
        out.
        """
        model = self._model
        sides = {}
        for name, facets in Scene.of(model.mesh(1)).boundaries.items():
            side = model.system(1).boundaries.get(name)
            if side:
                sides[f"{name}: {_condition(side, self.wording)}"] = facets
            elif not of_heads:
                sides[f"{name}: closed"] = facets
        scene = Scene.of(model.element(level).carrier if of_heads else model.mesh(level))
        return replace(
            scene,
            boundaries=sides,
            marks=self._marks(),
            unit=self.wording.coordinate_unit,
            time_unit=self.wording.time_unit,
        )

    def meshes(self) -> Figure:
        """Draw level 1, and level 2 if its cells are large enough to be seen."""
        finer = self.scene(2, of_heads=False) if self.study.domain.cells_on(2) < 1e5 else None
        return painter_for(self.scene(1, of_heads=False)).meshes(finer)

    def realisation(self, level: int, arrays: dict[str, Floats]) -> Figure:
        """Draw one sample's conductivity and head side by side."""
        wording = self.wording
        layers = [
            self._conductivity_layer(wording.conductivity.capitalize(), arrays["conductivity"]),
            Layer(wording.head.capitalize(), arrays["pressure"], "viridis", unit=wording.head_unit),
        ]
        return painter_for(self.scene(level)).fields(layers)

    def median_conductivity(self, estimates: Estimates) -> tuple[int, Floats]:
        """Return a level, and on its cells the k of the sample whose normals are all 0."""
        model = self._model
        finest = max((each["levels"][-1]["level"] for each in estimates.values()), default=1)
        level = self._level_for_a_picture(finest)
        sampler = model.conductivity_sampler([level])
        (fields,) = sampler(np.zeros((LANES, model.inputs(level))))
        return level, fields[0, :, 0].copy()

    def conductivity(self, estimates: Estimates) -> Figure:
        """Draw the median conductivity, with each borehole in the colour of its measurement."""
        level, median = self.median_conductivity(estimates)
        measured = np.log10([each.conductivity for each in self.study.measurements])
        layer = self._conductivity_layer(f"Median {self.wording.conductivity}", median)
        return painter_for(self.scene(level)).fields([layer._replace(at_boreholes=measured)])

    def paths(self, start: tuple[float, ...], finest: int) -> Figure:
        """Draw a particle's path from `start` in the first samples, matched to any observations."""
        from pmlmc.models.darcy.travel.paths import path_lines  # it loads the tracking kernels

        level = self._level_for_a_picture(finest)
        seed = self.study.settings.seed
        match = self._problem.posterior().matcher(level) if self._problem.observed else None
        move = (lambda normals, count: match.examples(normals, count).normals) if match else None
        lines, times = path_lines(self._model, start, level, _PATH_LINES, seed, move)
        scene = replace(self.scene(1), zones=self._model.mesh(1).zones)
        return painter_for(scene).paths(lines, times)

    def _conductivity_layer(self, title: str, values: Floats) -> Layer:
        unit = self.wording.conductivity_unit
        return Layer(
            title, np.log10(values), _CONDUCTIVITY_COLOURS, on_cells=True, unit=unit, is_log10=True
        )

    def _level_for_a_picture(self, finest: int) -> int:
        """Return the finest level, up to `finest`, that is quick to draw."""
        domain = self.study.domain
        most = _CELLS_FOR_A_PICTURE * (5 if domain.dimension == 3 else 1)
        return max([1, *(n for n in range(1, finest + 1) if domain.cells_on(n) <= most)])

    def _marks(self) -> list[Marks]:
        """Return the boreholes, the wells and the points whose head is asked for."""
        study = self.study
        goals = (goal.subject for goal in study.settings.estimates.values())
        probes = dict.fromkeys(at for kind, at in goals if kind in ("pressure_at", "drawdown_at"))
        kinds = {
            ("borehole", "o"): [(each.at, each.name) for each in study.measurements],
            ("measured head", "D"): [(each.at, "") for each in study.heads],
            ("well", "v"): [(each.at, each.name) for each in study.settings.flow.wells],
            ("probe", "s"): [(place, "") for place in probes],
        }
        return [
            Marks(*kind, np.array([at for at, _ in places]), [name for _, name in places])
            for kind, places in kinds.items()
            if places
        ]


def _condition(side: Boundary, wording: Wording) -> str:
    """Describe a boundary's condition for a legend, as in "head 48 m"."""
    if side.rate is not None:
        return with_unit(f"rate {side.rate:g}", wording.flow_unit)
    if side.pressure is None:
        return with_unit(f"inflow {side.inflow:g}", wording.inflow_unit)
    heads = " to ".join(f"{head:g}" for head in sorted({min(side.heads), max(side.heads)}))
    fixed = with_unit(f"{wording.head} {heads}", wording.head_unit)
    return f"leaks to {fixed}" if side.conductance else fixed
