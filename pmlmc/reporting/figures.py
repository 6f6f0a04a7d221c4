"""Which figures a study gets. Each is drawn only when it is saved."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.loading.problem import Problem
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting import charts
from pmlmc.reporting.answers import Estimates, best_sampled, event, is_constant
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Scene
from pmlmc.reporting.sites import PATH_LINES, Site
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording, axis_label

_CHARTS = {
    "diagnostics": charts.levels,
    "error": charts.errors,
    "correction-time": charts.times,
    "total-time": charts.times,
    "complexity": charts.complexity,
    "eigenvalues": charts.eigenvalues,
}
_PERCENTAGES = 0, 1, 5, 10, 25, 50, 75, 90, 95, 99, 100


class Picture(NamedTuple):
    """One that is named after a table, or as KIND-ESTIMATE, belongs with that."""

    name: str
    title: str
    draw: Callable[[], Figure]


class FieldData(NamedTuple):
    points: Floats
    cells: Ints
    arrays: dict[str, Floats]


def study_figures(
    problem: Problem,
    tables: dict[str, Table],
    estimates: Estimates,
    fields: dict[str, FieldData],
    sample: FieldData | None,
) -> Iterator[Picture]:
    site = Site(problem.study, problem.model) if isinstance(problem.model, Darcy) else None
    wording = Wording.of(problem.study)
    for name, data in fields.items():
        level = estimates[name]["levels"][-1]["level"]
        scene = partial(site.scene, level) if site else partial(Scene.in_space, *data[:2])
        for kind, title, layers in _maps(estimates[name], data.arrays, wording):
            yield Picture(f"{kind}-{name}", f"{name}: {title}", partial(_painted, scene, layers))
    yield from _distributions(estimates, wording)
    if site:
        yield from _of_the_site(problem, site, estimates, sample)
    for name, chart in _CHARTS.items():
        if name in tables:
            yield Picture(name, tables[name].title, partial(chart, tables[name]))


def _painted(scene: Callable[[], Scene], layers: list[Layer]) -> Figure:
    return painter_for(scene()).fields(layers)


def _maps(
    estimate: dict[str, Any], arrays: dict[str, Floats], wording: Wording
) -> Iterator[tuple[str, str, list[Layer]]]:
    def layers(*shown: Layer) -> list[Layer]:
        return [layer for layer in shown if np.isfinite(layer.values).all()]

    what, unit = wording.noun(estimate["quantity"]), wording.unit(estimate["quantity"])
    if "probability" in arrays:
        title, chance = f"Chance that {event(estimate, wording)}", 100 * arrays["probability"]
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
            layers(Layer(title, chance, "YlOrRd", steps=_PERCENTAGES, unit="%"), error),
        )
        return
    mean = Layer(f"Mean {what}", arrays["mean"], "viridis", unit=unit)
    spread = Layer(
        "Spread of outcomes: standard deviation", np.sqrt(arrays["variance"]), "magma", unit=unit
    )
    yield "mean", f"the {what} and its spread", layers(mean, spread)
    variance = Layer(
        "Spread of outcomes: variance", arrays["variance"], "magma", unit=unit and f"{unit}²"
    )
    error = Layer(
        "Error of the estimate: standard error",
        arrays["standard_error"],
        "cividis",
        outlined=False,
        unit=unit,
    )
    if shown := layers(variance, error):
        yield "variance", "variance and standard error", shown


def _distributions(estimates: Estimates, wording: Wording) -> Iterator[Picture]:
    """One for each scalar."""
    by_quantity: dict[str, Estimates] = {}
    for name, estimate in estimates.items():
        if (estimate["outcomes"] or {}).get("quantiles") and not is_constant(estimate):
            by_quantity.setdefault(estimate["quantity"], {})[name] = estimate
    for own in by_quantity.values():
        best = best_sampled(own.values())
        noun, unit = wording.noun(best["quantity"]), wording.unit(best["quantity"])
        title = f"The spread of outcomes of the {noun}"
        draw = partial(
            charts.distribution, best["outcomes"]["quantiles"], axis_label(noun, unit), own
        )
        yield Picture(f"distribution-{list(own)[-1]}", title, draw)


def _of_the_site(
    problem: Problem, site: Site, estimates: Estimates, sample: FieldData | None
) -> Iterator[Picture]:
    settings = problem.study.settings
    finest = {name: estimate["levels"][-1]["level"] for name, estimate in estimates.items()}
    goals = ((name, goal.subject) for name, goal in settings.estimates.items())
    for start, name in {at: name for name, (kind, at) in goals if kind == "travel_time"}.items():
        title = f"The water's path in each of {PATH_LINES} samples"
        yield Picture(f"paths-{name}", title, partial(site.paths, start, finest[name]))
    if problem.study.measurements:
        draw = partial(site.conductivity, max(finest.values(), default=1))
        title = f"The {Wording.of(problem.study).conductivity} that the boreholes suggest"
        yield Picture("conductivity", title, draw)
    yield Picture("meshes", "The first meshes", site.meshes)
    if sample and (wanted := settings.realisations):
        draw = partial(site.realisation, wanted.level, sample.arrays)
        yield Picture("realisation", f"One sample on level {wanted.level}", draw)
