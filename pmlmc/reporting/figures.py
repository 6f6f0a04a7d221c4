"""The figures of a study. Each is drawn only when it is saved."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.processor import LANES
from pmlmc.loading.impact import Impact
from pmlmc.loading.modflow import ModflowProblem
from pmlmc.loading.problem import Problem
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting import charts, observation_figures
from pmlmc.reporting.answers import Estimates, best_sampled, event, is_constant
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.modflow import ModflowMaps
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording, axis_label, with_unit
from pmlmc.study.flow import Boundary
from pmlmc.study.study import Study

_CHARTS = {
    "diagnostics": charts.levels,
    "error": charts.errors,
    "correction-time": charts.times,
    "total-time": charts.times,
    "complexity": charts.complexity,
    "eigenvalues": charts.eigenvalues,
}
_PATH_LINES = 40
_CELLS_FOR_A_PICTURE = 40_000
_CONDUCTIVITY_COLOURS = "YlGnBu_r"
_PERCENTAGES = 0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100


class Picture(NamedTuple):
    """A picture is a figure that is not drawn yet.

    The report shows one that is named after a table beside that table, and one named KIND-ESTIMATE
    beside that estimate's answer.
    """

    name: str
    title: str
    draw: Callable[[], Figure]


class FieldData(NamedTuple):
    """This holds the contents of a VTU file: the mesh, and arrays on its nodes or cells."""

    points: Floats
    cells: Ints
    arrays: dict[str, Floats]
    on_cells: bool = False  # whether all the arrays are, as in a map of a MODFLOW layer


def study_figures(
    problem: Problem,
    tables: dict[str, Table],
    estimates: Estimates,
    fields: dict[str, FieldData],
    sample: FieldData | None,
    impact: Impact | None = None,
) -> Iterator[Picture]:
    """Yield every figure of a study.

    `fields` holds the arrays of each estimate of a field, and `sample` the first realisation, if
    the study asks for any.
    """
    maps = DarcyMaps(problem.study, problem.model) if isinstance(problem.model, Darcy) else None
    cells = ModflowMaps(problem) if isinstance(problem, ModflowProblem) else None
    wording = Wording.of(problem.study)
    for name, data in fields.items():
        level = estimates[name]["levels"][-1]["level"]
        bare = partial(cells.scene if cells else Scene.in_space, *data[:2])
        scene = partial(maps.scene, level) if maps else bare
        for kind, title, layers in _field_maps(estimates[name], data.arrays, wording):
            layers = [each._replace(on_cells=data.on_cells) for each in layers]
            yield Picture(f"{kind}-{name}", f"{name}: {title}", partial(_painted, scene, layers))
    yield from _distributions(estimates, wording)
    if impact:
        mesh: Callable[[], Scene] | None = (
            partial(maps.scene, impact.level, False) if maps else None
        )
        if cells:
            mesh, impact = cells.of_impact(impact)
        yield from starmap(
            Picture, observation_figures.figures(problem.study, tables, impact, mesh)
        )
    if maps:
        yield from _darcy_figures(problem, maps, estimates, sample)
    if cells:
        yield Picture("conductivity", cells.conductivity_title(), cells.conductivity)
    for name, chart in _CHARTS.items():
        if name in tables and not cells:
            yield Picture(name, tables[name].title, partial(chart, tables[name]))


def _painted(scene: Callable[[], Scene], layers: list[Layer]) -> Figure:
    """Build the scene, and draw the layers on it side by side."""
    return painter_for(scene()).fields(layers)


def _field_maps(
    estimate: dict[str, Any], arrays: dict[str, Floats], wording: Wording
) -> Iterator[tuple[str, str, list[Layer]]]:
    """Yield the kind, the title and the layers of each figure of a field's estimate."""

    def layers(*shown: Layer) -> list[Layer]:
        return [layer for layer in shown if np.isfinite(layer.values).all()]

    what = wording.noun(estimate["quantity"])
    unit = wording.unit(estimate["quantity"])
    if np.max(dry := arrays.get("dry_probability", 0)) > _PERCENTAGES[1] / 100:
        chance = Layer("Chance that the cell is dry", 100 * np.asarray(dry), "YlOrBr", unit="%")
        yield "dry", "dry cells", [chance._replace(steps=_PERCENTAGES)]
    if "probability" in arrays:
        title = f"Chance that {event(estimate, wording)}"
        percent = 100 * arrays["probability"]
        error = Layer(
            "Error of the estimate: standard error",
            100 * arrays["probability_error"],
            "cividis",
            outlined=False,
            unit="percentage points",
        )
        yield (
            "probability",
            "a map of the chance",
            layers(Layer(title, percent, "YlOrRd", steps=_PERCENTAGES, unit="%"), error),
        )
        return
    # A multilevel variance is a sum of differences, and is set to 0 where noise makes it negative.
    is_noisy = arrays["standard_error"] > 1e-6 * arrays["standard_error"].max()
    caveat = "an inner 0 means too few samples" * bool(np.any(is_noisy & (arrays["variance"] == 0)))
    mean = Layer(f"Mean {what}", arrays["mean"], "viridis", unit=unit)
    spread = Layer(
        "Spread of outcomes: standard deviation",
        np.sqrt(arrays["variance"]),
        "magma",
        unit=unit,
        caveat=caveat,
    )
    yield "mean", f"the {what} and its spread", layers(mean, spread)
    variance = Layer(
        "Spread of outcomes: variance",
        arrays["variance"],
        "magma",
        unit=unit and f"{unit}²",
        caveat=caveat,
    )
    error = Layer(
        "Error of the estimate: standard error",
        arrays["standard_error"],
        "cividis",
        outlined=False,
        unit=unit,
    )
    shown = layers(variance, error)
    if shown:
        yield "variance", "variance and standard error", shown


def _distributions(estimates: Estimates, wording: Wording) -> Iterator[Picture]:
    """Yield a plot of the distribution function of each scalar whose samples were kept."""
    by_quantity: dict[str, Estimates] = {}
    for name, estimate in estimates.items():
        if (estimate["outcomes"] or {}).get("quantiles") and not is_constant(estimate):
            by_quantity.setdefault(estimate["quantity"], {})[name] = estimate
    for own in by_quantity.values():
        best = best_sampled(own.values())
        noun = wording.noun(best["quantity"])
        unit = wording.unit(best["quantity"])
        title = f"The spread of outcomes of the {noun}"
        draw = partial(
            charts.distribution, best["outcomes"]["quantiles"], axis_label(noun, unit), own
        )
        yield Picture(f"distribution-{list(own)[-1]}", title, draw)


class DarcyMaps:
    """This class draws the built-in model's meshes and fields, with boundaries and wells."""

    def __init__(self, study: Study, model: Darcy) -> None:
        self._study = study
        self._model = model
        self._wording = Wording.of(study)

    def scene(self, level: int, of_heads: bool = True) -> Scene:
        """Return a level's mesh with its boundaries and marks, ready for drawing.

        With `of_heads`, the nodes are those that hold the heads, and closed boundaries are left
        out.
        """
        model = self._model
        first = Scene.of(model.mesh(1))
        sides = {}
        for name, facets in first.boundaries.items():
            side = model.system(1).boundaries.get(name)
            if side:
                sides[f"{name}: {_condition(side, self._wording)}"] = facets
            elif not of_heads:
                sides[f"{name}: closed"] = facets
        scene = Scene.of(model.element(level).carrier if of_heads else model.mesh(level))
        return replace(
            scene,
            boundaries=sides,
            marks=self._marks(),
            unit=self._wording.coordinate_unit,
            time_unit=self._wording.time_unit,
        )

    def meshes(self) -> Figure:
        """Draw level 1, and level 2 if its cells are large enough to be seen."""
        finer = self.scene(2, of_heads=False) if self._study.domain.cells_on(2) < 1e5 else None
        return painter_for(self.scene(1, of_heads=False)).meshes(finer)

    def realisation(self, level: int, arrays: dict[str, Floats]) -> Figure:
        """Draw one sample's conductivity and head side by side."""
        wording = self._wording
        layers = [
            self._conductivity_layer(wording.conductivity.capitalize(), arrays["conductivity"]),
            Layer(wording.head.capitalize(), arrays["pressure"], "viridis", unit=wording.head_unit),
        ]
        return painter_for(self.scene(level)).fields(layers)

    def median_conductivity(self, finest: int) -> tuple[Mesh, Floats]:
        """Return a mesh, and on its cells the k of the sample whose normals are all 0."""
        model = self._model
        level = self._level_for_a_picture(finest)
        (fields,) = model.conductivity_sampler([level])(np.zeros((LANES, model.inputs(level))))
        return model.mesh(level), fields[0, :, 0].copy()

    def conductivity(self, finest: int) -> Figure:
        """Draw the median conductivity, with each borehole in the colour of its measurement."""
        level, (_, median) = self._level_for_a_picture(finest), self.median_conductivity(finest)
        measured = np.log10([each.conductivity for each in self._study.measurements])
        layer = self._conductivity_layer(f"Median {self._wording.conductivity}", median)
        return painter_for(self.scene(level)).fields([layer._replace(at_boreholes=measured)])

    def paths(self, problem: Problem, start: tuple[float, ...], finest: int) -> Figure:
        """Draw a particle's path from `start` in the first samples, matched to any observations."""
        from pmlmc.models.darcy.travel.paths import path_lines  # it loads the tracking kernels

        level = self._level_for_a_picture(finest)
        seed = self._study.settings.seed
        match = problem.matcher(level) if problem.observed else None
        move = (lambda normals, count: match.examples(normals, count).normals) if match else None
        lines = path_lines(self._model, start, level, _PATH_LINES, seed, move)
        scene = replace(self.scene(1), zones=self._model.mesh(1).zones)
        return painter_for(scene).paths([x.points for x in lines], [x.times for x in lines])

    def _conductivity_layer(self, title: str, values: Floats) -> Layer:
        colours = _CONDUCTIVITY_COLOURS
        unit = self._wording.conductivity_unit
        return Layer(title, np.log10(values), colours, on_cells=True, unit=unit, is_log10=True)

    def _level_for_a_picture(self, finest: int) -> int:
        """Return the finest level, up to `finest`, that is quick to draw."""
        domain = self._study.domain
        most = _CELLS_FOR_A_PICTURE * (5 if domain.dimension == 3 else 1)
        return max([1, *(n for n in range(1, finest + 1) if domain.cells_on(n) <= most)])

    def _marks(self) -> list[Marks]:
        """Return the boreholes, the wells and the points whose head is asked for."""
        study = self._study
        goals = (goal.subject for goal in study.settings.estimates.values())
        probes = dict.fromkeys(place for kind, place in goals if kind == "pressure_at")
        kinds = {
            ("borehole", "o"): [(each.at, each.name) for each in study.measurements],
            ("measured head", "D"): [(each.at, "") for each in study.heads],
            ("point well", "v"): [(each.at, each.name) for each in study.settings.flow.wells],
            ("probe", "s"): [(place, "") for place in probes],
        }
        return [
            Marks(*kind, np.array([at for at, _ in places]), [name for _, name in places])
            for kind, places in kinds.items()
            if places
        ]


def _darcy_figures(
    problem: Problem, maps: DarcyMaps, estimates: Estimates, sample: FieldData | None
) -> Iterator[Picture]:
    """Yield the built-in model's own figures: paths, conductivity, meshes and one sample."""
    settings = problem.study.settings
    finest = {name: estimate["levels"][-1]["level"] for name, estimate in estimates.items()}
    goals = ((name, goal.subject) for name, goal in settings.estimates.items())
    for start, name in {at: name for name, (kind, at) in goals if kind == "travel_time"}.items():
        title = f"The water's path in each of {_PATH_LINES} samples"
        title += ", which match the observations but differ in weight" * bool(problem.observed)
        yield Picture(f"paths-{name}", title, partial(maps.paths, problem, start, finest[name]))
    if problem.study.measurements:
        draw = partial(maps.conductivity, max(finest.values(), default=1))
        title = f"The {Wording.of(problem.study).conductivity} that the boreholes suggest"
        yield Picture("conductivity", title, draw)
    yield Picture("meshes", "The first meshes", maps.meshes)
    if sample and (wanted := settings.realisations):
        draw = partial(maps.realisation, wanted.level, sample.arrays)
        yield Picture("realisation", f"One sample on level {wanted.level}", draw)


def _condition(side: Boundary, wording: Wording) -> str:
    """Describe a boundary's condition for a legend, as in "head 48 m"."""
    if side.pressure is None:
        return with_unit(f"inflow {side.inflow:g}", wording.inflow_unit)
    heads = " to ".join(f"{head:g}" for head in sorted({min(side.heads), max(side.heads)}))
    fixed = with_unit(f"{wording.head} {heads}", wording.head_unit)
    return f"leaks to {fixed}" if side.conductance else fixed
