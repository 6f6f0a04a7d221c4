"""Which figures a study gets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats
from pmlmc.loading.case import Case
from pmlmc.models.darcy.model import Darcy
from pmlmc.reporting import charts, maps
from pmlmc.reporting.maps import Layer
from pmlmc.reporting.table import Table
from pmlmc.study.study import Study

_CHARTS = {
    "diagnostics": charts.levels,
    "error": charts.errors,
    "correction-time": charts.times,
    "total-time": charts.times,
    "complexity": charts.complexity,
    "eigenvalues": charts.eigenvalues,
}


class Picture(NamedTuple):
    """One that is named after a table belongs with it."""

    name: str
    title: str
    figure: Figure


class FieldData(NamedTuple):
    level: int
    arrays: dict[str, Floats]


def study_figures(
    case: Case,
    tables: dict[str, Table],
    means: dict[str, FieldData],
    sample: FieldData | None,
) -> Iterator[Picture]:
    if isinstance(case.model, Darcy):
        yield from _maps(case.study, case.model, means, sample)
    for name, chart in _CHARTS.items():
        if name in tables:
            yield Picture(name, tables[name].title, chart(tables[name]))


def _maps(
    study: Study, model: Darcy, means: dict[str, FieldData], sample: FieldData | None
) -> Iterator[Picture]:
    for name, (level, arrays) in means.items():
        mesh, variance = model.element(level).carrier, np.nan_to_num(arrays["variance"])
        layers = [Layer("Mean pressure", arrays["mean"], "viridis")]
        if np.isfinite(arrays["variance"]).all():
            layers.append(Layer("Standard deviation of the pressure", np.sqrt(variance), "magma"))
        yield Picture(
            f"mean-{name}", f"{name}: the pressure and its spread", maps.fields(study, mesh, layers)
        )
        if np.isfinite(arrays["standard_error"]).all():
            layers = [Layer("Variance of the pressure", variance, "magma")]
            layers.append(Layer("Standard error of the mean", arrays["standard_error"], "cividis"))
            yield Picture(
                f"variance-{name}",
                f"{name}: variance and standard error",
                maps.fields(study, mesh, layers),
            )
    levels = [model.mesh(level) for level in (1, 2) if study.domain.fits(level)]
    yield Picture("meshes", "The first meshes", maps.meshes(study, levels))
    if sample:
        layers = [
            Layer(
                "log10 of the conductivity",
                np.log10(sample.arrays["conductivity"]),
                "YlGnBu_r",
                True,
            ),
            Layer("Pressure", sample.arrays["pressure"], "viridis"),
        ]
        yield Picture(
            "realisation",
            f"One sample on level {sample.level}",
            maps.fields(study, model.element(sample.level).carrier, layers),
        )
