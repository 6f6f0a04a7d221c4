"""A study's figures, as PNG and PDF."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib
import meshio
from matplotlib.figure import Figure

from pmlmc.cache.keys import Keys
from pmlmc.jobs import products
from pmlmc.jobs.outputs import results
from pmlmc.jobs.products import Content, Products, versioned_json
from pmlmc.reporting.canvas import STYLE
from pmlmc.reporting.figures import FieldData, study_figures

# By format. The default compression takes twice as long, for files a little smaller.
_OPTIONS: dict[str, Any] = {"png": {"pil_kwargs": {"compress_level": 3}}, "pdf": {}}


def draw_figures(keys: Keys) -> None:
    study, own, estimates = keys.study, Products(keys), results.estimates(keys.study)
    fields = {
        name: _read(own.folder / products.estimate_name(name, "vtu"))
        for name, estimate in estimates.items()
        if estimate["norm"]
    }
    sample = None
    if wanted := study.settings.realisations:
        sample = _read(own.folder / products.realisation_name(wanted.level))
    pictures = list(study_figures(keys.problem, results.tables(study), estimates, fields, sample))
    titles = {picture.name: picture.title for picture in pictures}
    files: dict[str, Content] = {products.FIGURES: versioned_json({"titles": titles})}
    for name, _, draw in pictures:
        once = cache(draw)
        files |= {f"figures/{name}.{kind}": partial(_save, once, kind) for kind in _OPTIONS}
    own.write(products.FIGURES, files)


def _read(path: Path) -> FieldData:
    mesh = meshio.vtu.read(path)
    of_cells = {name: data[0] for name, data in mesh.cell_data.items()}
    return FieldData(mesh.points, mesh.cells[0].data, mesh.point_data | of_cells)


def _save(draw: Callable[[], Figure], kind: str, path: Path) -> None:
    with matplotlib.rc_context(STYLE):
        draw().savefig(path, format=kind, **_OPTIONS[kind])
