"""A capture zone, as a model and as a map of chance. This module loads no kernel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.estimators.estimate import Estimate, errors_of
from pmlmc.estimators.statistics import terms_of
from pmlmc.estimators.terms import Terms, finite_or_none
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.elements import Linear
from pmlmc.models.darcy.forms import inner_product
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import MeshField
from pmlmc.models.darcy.travel.model import Travel
from pmlmc.models.darcy.travel.outlets import first_well_outlet, outlets_named
from pmlmc.models.darcy.travel.tracker import Arrivals, Tracker, node_starts
from pmlmc.sampling.derived import MappedSolver, Zone
from pmlmc.sampling.model import Solver
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source

_CELL_SECONDS = {1: 30e-9, 2: 150e-9, 3: 500e-9}  # of the search, for each cell of the mesh
_CACHE_MEGABYTES = 140  # for the fluxes along the zone's edge


class Capture(Travel):
    """A model whose state is 1 at each node of a capture zone, and 0 at the others.

    The nodes are the mesh's own, whatever the element. A last entry is the zone's size.
    """

    keeps_values = False

    def __init__(self, model: Darcy, names: tuple[str, ...], within: float | None) -> None:
        super().__init__(model, (), outlets_named(model.flow, names))
        self.names = names
        self.within = within
        self.has_a_well = max(self._outlets) >= first_well_outlet(model.flow)

    def state_of(self, arrivals: Arrivals) -> Floats:
        return (super().state_of(arrivals) < (self.within or math.inf)).astype(float)

    def entries(self, level: int) -> int:
        return len(self.model.mesh(level).points) + 1

    def pairs(self, level: int) -> Ints:
        return self.model.mesh(level).edges

    def prolongation(self, level: int) -> Sparse:
        coarse = Linear(self.model.mesh(level - 1))
        return sparse.block_diag([coarse.prolongation(coarse), [[1]]], format="csr")

    def seconds(self, series: Series) -> float:
        domain = self.model.domain
        cells = sum(map(domain.cells_on, series.solved()))
        return super().seconds(series) + _CELL_SECONDS[domain.dimension] * cells

    def megabytes(self, level: int) -> int:
        return super().megabytes(level) + 2 * _CACHE_MEGABYTES

    def solver(self, series: Series) -> Solver:
        return MappedSolver(super().solver(series), series, self._with_size)

    def tracker(self, level: int) -> Tracker:
        """Return a tracker with a start at every node. It imports only the kernels it needs."""
        system = self.model.system(level)
        if system.mesh.dimension == 1:  # a path costs no more than a node
            from pmlmc.models.darcy.travel.interval import IntervalTracker

            return IntervalTracker(system, *node_starts(system.mesh))
        from pmlmc.models.darcy.travel.zone import ZoneTracker

        return ZoneTracker(system, self._outlets, self.within or math.inf)

    def _with_size(self, level: int) -> Callable[[Floats], Floats]:
        """Return a function that appends the zones' sizes to a batch of their nodes."""
        mesh = self.model.mesh(level)
        sizes = inner_product(mesh, "l2").sum(axis=0) * mesh.volumes.sum()  # around each node
        return lambda zones: np.concatenate([zones, sizes[None] @ zones], axis=1)


class CaptureMap(Zone, MeshField):
    """The nodes of a state of `Capture`, whose mean is the chance of capture."""

    model: Capture

    def __init__(self, model: Capture, norm: str) -> None:
        label = f"capture by {' or '.join(model.names)}"
        if model.within:
            label += f" within {model.within:.10g}"
        super().__init__(model, label, norm)
        self.is_never_empty = model.has_a_well

    def mesh(self, level: int) -> Mesh:
        return self.model.model.mesh(level)


@dataclass(frozen=True, kw_only=True)
class CaptureEstimate(Estimate):
    """This is a map of the chance of capture, with what docs/travel.md lists under `zone`."""

    zone: dict[str, Any]


def with_zone(estimate: Estimate, source: Source, terms: Terms) -> CaptureEstimate:
    """Return a capture map's estimate with the mean size of the zone, from the same samples."""
    field = terms.quantity
    assert isinstance(field, CaptureMap)
    model = field.model
    request = replace(terms.request, statistic=None)
    sizes = terms_of(source, Entry(model, "size", -1), request, terms.counts)
    mesh = field.mesh(1)
    size = max(sizes.value(), 0.0)
    share = size / float(mesh.volumes.sum())
    # The stated sampling error allows for unseen outcomes anywhere, so this takes the nodes' own.
    variance = field.domain_mean(terms.finest, terms.node_variances())
    bias = math.nan if estimate.norm == "max" else errors_of(terms)["discretisation_bias"]
    zone = {
        "destinations": model.names,
        "within": model.within,
        "dimension": mesh.dimension,
        "size": size,
        "size_error": finite_or_none(errors_of(sizes)["rmse"]),
        "share": share,
        "error": finite_or_none(math.sqrt((variance + bias**2) / share)) if share else None,
    }
    return CaptureEstimate(**vars(replace(estimate, statistic="mean")), zone=zone)
