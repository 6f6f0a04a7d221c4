"""Maps on a MODFLOW model's cells, which are drawn as triangles."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib.figure import Figure

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.lanes.processor import LANES
from pmlmc.mesh.importing.polygons import triangulate
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.report.factor_chart import factor_chart
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.models.modflow.uncertain.packages import packages_of
from pmlmc.posterior.records import Impact
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.figures import FieldData, Maps, Picture
from pmlmc.reporting.maps import painter_for
from pmlmc.reporting.maps.scene import Layer, Marks, Scene
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording

_FEATURES = {"wel": "well", "maw": "well", "riv": "stream", "sfr": "stream", "chd": "fixed head"}


def _rim(grid: Grid, cells: Ints) -> Floats:
    """Return the edges round some cells in plan, as an array (edges, ends, axes)."""
    outlines = np.unique(grid.outlines[grid.columns[cells]], axis=0)
    ends = np.sort([outlines.ravel(), np.roll(outlines, 1, axis=1).ravel()], axis=0).T
    edges, counts = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0, return_counts=True)
    return grid.vertices[edges[counts == 1]]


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
    """This class draws fields on a MODFLOW model's cells, with its wells, streams and probes."""

    study: ModflowStudy

    def __init__(self, study: ModflowStudy, wording: Wording, model: Modflow) -> None:
        super().__init__(study, wording)
        self._model = model

    def read(self, path: Path) -> FieldData:
        points, triangles, arrays = as_triangles(meshio.vtu.read(path))
        owners = arrays.pop("nodes").astype(int)
        return FieldData(points, triangles, arrays, owners)

    def field_scene(self, level: int, data: FieldData) -> Scene:
        assert data.owners is not None
        grid = self._model.prepared.grid
        return self.scene(
            data.points, data.cells, grid.layers[grid.cells_of(data.owners[:1] - 1)][0]
        )

    def figures(
        self, tables: dict[str, Table], estimates: Estimates, sample: FieldData | None
    ) -> Iterator[Picture]:
        """Yield each asked layer's K, and the factors. Two levels on one grid need no charts."""
        for index, layer in enumerate(self.asked_layers()):
            name = f"conductivity-layer{layer}" if index else "conductivity"
            title = f"The conductivity in layer {layer}"
            yield Picture(name, title, partial(self.conductivity, layer))
        if "factors" in tables:
            table = tables["factors"]
            yield Picture("factors", table.title, partial(factor_chart, table))

    def scene(self, points: Floats, triangles: Ints, layer: int) -> Scene:
        """Return the scene of a layer's cells, given as triangles."""
        study = self.study
        goals = (goal.subject for goal in study.settings.estimates.values())
        grid = self._model.prepared.grid
        features = dict(self._features)
        kinds: dict[tuple[str, str], Any] = {
            ("well", "v"): np.unique(grid.centres[grid.columns[features.pop("well", [])]], axis=0),
            ("added well", "^"): [w.at for s in study.settings.scenarios.values() for w in s.wells],
            ("borehole", "o"): [each.at[:2] for each in study.measurements],
            ("measured head", "D"): [each.at[:2] for each in study.heads],
            ("probe", "s"): [
                place for kind, place in goals if kind in ("pressure_at", "drawdown_at")
            ],
        }
        marks = [Marks(*kind, np.array(places)) for kind, places in kinds.items() if len(places)]
        used, triangles = np.unique(triangles, return_inverse=True)
        unit = self.wording.coordinate_unit
        edges = {}
        for name, cells in sorted(features.items(), reverse=True):
            own = cells if name == "stream" else cells[grid.layers[cells] == layer]
            if len(own):
                edges[name] = _rim(grid, own)
        return Scene(
            points[used, :2], triangles.reshape(-1, 3), "xy", edges, marks=marks, unit=unit
        )

    @cached_property
    def _features(self) -> dict[str, Ints]:
        """Return the active cells that ever hold a well, a stream or a fixed head, by that word."""
        found: dict[str, Ints] = {}
        for package in packages_of(self._model.prepared.flow_model):
            name = _FEATURES.get(package.kind)
            if name:
                with suppress(PmlmcError):  # a list that no sample changes need not be readable
                    cells = [rows.cells[rows.cells >= 0] for rows in package.rows]
                    found[name] = reduce(np.union1d, cells, found.get(name, np.zeros(0, int)))
        return found

    def layer(self, layer: int) -> tuple[Scene, Ints]:
        """Return the scene of a layer, and the active cell of each of its triangles."""
        grid = self._model.prepared.grid
        cells = np.flatnonzero(grid.layers == layer)
        triangles, owners = triangles_of(grid.vertices, grid.outlines[grid.columns[cells]])
        return self.scene(grid.vertices, triangles, layer), cells[owners]

    def asked_layers(self) -> list[int]:
        """Return the layers that are asked about, the most asked first, or else the top one."""
        goals = self.study.settings.estimates.values()
        layers = Counter(
            sorted(
                goal.layer or 1 for goal in goals if goal.subject[0] not in ("outflow", "output")
            )
        )
        top = int(self._model.prepared.grid.layers.min())
        return [layer for layer, _ in layers.most_common()] or [top]

    def of_impact(self, impact: Impact) -> tuple[Callable[[], Scene], Impact]:
        """Return the scene of the most asked layer, and the impact with ln K on its triangles."""
        scene, cells = self.layer(self.asked_layers()[0])
        own = np.outer([1, 0], np.log(self.own_conductivity()[cells]))
        before, after = (each[:, cells] + own for each in (impact.field_before, impact.field_after))
        return lambda: scene, replace(impact, field_before=before, field_after=after)

    def own_conductivity(self) -> Floats:
        """Return the model's own K in each active cell."""
        prepared = self._model.prepared
        return np.maximum(prepared.inputs.conductivities[0, prepared.grid.nodes], 1e-30)

    def conductivity(self, number: int) -> Figure:
        """Draw a layer's median K, which is the model's own but for boreholes, and one sample."""
        from pmlmc.models.modflow.factors import FactorSampler  # it loads kernels

        scene, cells = self.layer(number)
        normals = np.zeros((LANES, self._model.inputs(1)))
        np.random.default_rng(self.study.settings.seed).standard_normal(out=normals[1])
        prepared = self._model.prepared
        factors, _ = Changes(prepared.uncertain, FactorSampler(prepared)(normals)[0]).conductivity
        median, sample = np.log10(factors[:, :2].T * self.own_conductivity())[:, cells]
        unit = self.wording.conductivity_unit
        layer = Layer("Median K", median, "YlGnBu_r", on_cells=True, unit=unit, is_log10=True)
        title = "One sample"
        if self.study.settings.observations:
            title += ", before any measured heads"
        layers = [layer, layer._replace(title=title, values=sample)]
        return painter_for(scene).fields(layers)
