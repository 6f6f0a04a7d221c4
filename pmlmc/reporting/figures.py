"""The figures of a study. Each is drawn only when it is saved."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import meshio
import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.posterior.records import Impact
from pmlmc.reporting import charts, comparison_charts, convergence_charts
from pmlmc.reporting.answers import (
    EstimateJson,
    Estimates,
    best_sampled,
    event,
    is_constant,
    ranked_effects,
)
from pmlmc.reporting.hydrograph_chart import hydrograph
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.observation_figures import crossplot, log_conductivity, misfit_map
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording, axis_label, squared
from pmlmc.study.study import Study

_CHARTS = {
    "error": comparison_charts.errors,
    "correction-time": comparison_charts.times,
    "total-time": comparison_charts.times,
    "complexity": convergence_charts.complexity,
    "eigenvalues": charts.eigenvalues,
}
_MOST_CONVERGENCE_FIGURES = 4  # a study may have hundreds of estimates
_MOST_IN_A_FIGURE = 4
_LONGEST_LABEL = 70  # characters
_PERCENTAGES = 0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100
ZONE_LINES = 5, 50, 95  # percentages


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
    owners: Ints | None = None  # for arrays on cells of any shape, the cell of each triangle


class Maps:
    """This draws a model's fields. A kind of model subclasses it, to add what it knows of them."""

    def __init__(self, study: Study, wording: Wording) -> None:
        self.study = study
        self.wording = wording

    def read(self, path: Path) -> FieldData:
        """Return the contents of a VTU file that an earlier job wrote."""
        mesh = meshio.vtu.read(path)
        of_cells = {name: data[0] for name, data in mesh.cell_data.items()}
        return FieldData(mesh.points, mesh.cells[0].data, mesh.point_data | of_cells)

    def field_scene(self, level: int, data: FieldData) -> Scene:
        """Return the scene on which a level's field is drawn."""
        return Scene.in_space(data.points, data.cells)

    def of_impact(self, impact: Impact) -> tuple[Callable[[], Scene], Impact]:
        """Return the scene of the observations' impact, and the impact with ln k on its cells."""
        raise NotImplementedError

    def figures(
        self, tables: dict[str, Table], estimates: Estimates, sample: FieldData | None
    ) -> Iterator[Picture]:
        """Yield the figures that follow those of the estimates: here, the tables' charts."""
        yield from _of_convergence(estimates)
        for name, chart in _CHARTS.items():
            if name in tables:
                yield Picture(name, tables[name].title, partial(chart, tables[name]))
        if "complexity" in tables:
            draw = partial(convergence_charts.scaled_cost, tables["complexity"])
            yield Picture("complexity-cost", "The squared tolerance times the cost", draw)
            draw = partial(convergence_charts.samples_by_level, tables["complexity"])
            yield Picture("complexity-samples", "The samples on each level", draw)

    def other_maps(self, estimates: Estimates) -> list[tuple[str, FieldData]]:
        """Return the named maps that get a GeoTIFF, beside those of estimates and samples."""
        return []


def study_figures(
    maps: Maps,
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
    yield from estimate_figures(maps, estimates, fields)
    if impact:
        yield from _of_observations(maps, tables["observations"], impact)
    yield from maps.figures(tables, estimates, sample)


def estimate_figures(
    maps: Maps, estimates: Estimates, fields: dict[str, FieldData]
) -> Iterator[Picture]:
    """Yield the maps of the fields' estimates, and scalars' distributions and total effects."""
    wording = maps.wording
    for name, data in fields.items():
        scene = partial(maps.field_scene, estimates[name]["levels"][-1]["level"], data)
        for kind, title, layers in _field_maps(estimates[name], data.arrays, wording):
            finite = (each for each in layers if np.isfinite(each.values).all())
            shown = [each._replace(on_cells=data.owners is not None) for each in finite]
            if shown:
                yield Picture(f"{kind}-{name}", f"{name}: {title}", partial(_painted, scene, shown))
    scalars = {name: wording.as_shown(each) for name, each in estimates.items()}
    yield from _distributions(scalars, wording)
    for name, estimate in scalars.items():
        if estimate.get("times") and not estimate["failure"]:
            title = f"{name}: through time"
            yield Picture(f"hydrograph-{name}", title, partial(hydrograph, estimate, wording))
        rows = ranked_effects(estimate)
        if rows:
            title = f"{name}: which inputs matter"
            yield Picture(f"sensitivity-{name}", title, partial(charts.total_effects, rows))


def _of_convergence(estimates: Estimates) -> Iterator[Picture]:
    """Yield the convergence figures of the estimates with the most levels.

    Estimates of the same thing share a figure. The first is `diagnostics`, and any other needs
    three levels.
    """
    groups: dict[str, Estimates] = {}
    for name in sorted(estimates, key=lambda name: -len(estimates[name]["levels"])):
        estimate = estimates[name]
        subject = str([estimate[key] for key in ("quantity", "statistic", "norm")])
        group = groups.setdefault(subject, {})
        if len(group) < _MOST_IN_A_FIGURE:
            group[name] = estimate
    for index, group in enumerate(list(groups.values())[:_MOST_CONVERGENCE_FIGURES]):
        first = next(iter(group))
        if index == 0 or len(group[first]["levels"]) > 2:
            name = f"convergence-{first}" if index else "diagnostics"
            title = f"Convergence of {', '.join(group)}"
            yield Picture(name, title, partial(convergence_charts.convergence, group))


def _of_observations(maps: Maps, observations: Table, impact: Impact) -> Iterator[Picture]:
    """Yield the figures of how well the heads are matched, and of ln k given the observations."""
    wording = maps.wording
    scene, impact = maps.of_impact(impact)
    points = np.array([each.at for each in maps.study.heads])
    heads = observations.rows[: len(points)]
    if heads:
        title = "Measured against modelled heads"
        yield Picture("observations", title, partial(crossplot, heads, wording))
        title = "Where the heads are missed"
        yield Picture("misfits", title, lambda: misfit_map(scene(), points, heads))
    title = f"The logarithm of the {wording.conductivity}, given the observations"
    yield Picture("log-conductivity", title, lambda: log_conductivity(scene(), impact, wording))


def _painted(scene: Callable[[], Scene], layers: list[Layer]) -> Figure:
    """Build the scene, and draw the layers on it side by side."""
    return painter_for(scene()).fields(layers)


def _field_maps(
    estimate: EstimateJson, arrays: dict[str, Floats], wording: Wording
) -> Iterator[tuple[str, str, list[Layer]]]:
    """Yield the kind, the title and the layers of each figure of a field's estimate."""
    what = wording.noun(estimate["quantity"])
    unit = wording.unit(estimate["quantity"])
    percentages = partial(Layer, steps=_PERCENTAGES, unit="%")
    error = partial(Layer, "Error of the estimate", colours="cividis", outlined=False)
    dry = arrays.get("dry_probability")
    if dry is not None and dry.max() > _PERCENTAGES[1] / 100:
        yield "dry", "dry cells", [percentages("Chance that the cell is dry", 100 * dry, "YlOrBr")]
    if "probability" in arrays:
        title = f"Chance that {event(estimate, wording)}"
        chance = percentages(title, 100 * arrays["probability"], "YlOrRd")
        if "zone" in estimate:
            chance = chance._replace(lines=ZONE_LINES, outlined=False)
        errors = arrays.get("node_error", arrays["probability_error"])
        layers = [chance, error(100 * errors, unit="percentage points")]
        yield "probability", "a map of the chance", layers
        return
    errors = arrays["standard_error"]
    variance = arrays["variance"]
    # A multilevel variance is a sum of differences, and is set to 0 where noise makes it negative.
    is_wiped_out = (variance == 0) & (errors > 1e-6 * errors.max())
    caveat = "an inner 0 means too few samples" if is_wiped_out.any() else ""
    spread = partial(Layer, colours="magma", caveat=caveat)
    layers = [
        Layer(f"Mean {what}", arrays["mean"], "viridis", unit=unit),
        spread("Spread of outcomes: standard deviation", np.sqrt(variance), unit=unit),
    ]
    yield "mean", f"the {what} and its spread", layers
    layers = [
        spread("Spread of outcomes: variance", variance, unit=squared(unit)),
        error(arrays.get("node_error", errors), unit=unit),
    ]
    yield "variance", "the variance, and the error of the mean", layers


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
            charts.distribution,
            best["outcomes"]["quantiles"],
            axis_label(
                wording.short_noun(best["quantity"]) if len(noun) > _LONGEST_LABEL else noun, unit
            ),
            own,
        )
        yield Picture(f"distribution-{list(own)[-1]}", title, draw)
