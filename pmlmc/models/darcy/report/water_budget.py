"""The rows of the built-in model's water budget: its boundaries, its recharge and its wells."""

from collections.abc import Iterator

import numpy as np

from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.quantities import Callable
from pmlmc.problem.water_budget import Flow, budget_rows, prescribed


def water_budget(system: Discretisation, flow_through: Callable[[str], Flow]) -> list[dict]:
    """Return a row for each boundary, source and well, and then their sum. Outward is positive.

    `flow_through` gives the outflow of a boundary with a head. All other flows are prescribed.
    """
    flows = [*_boundaries(system, flow_through), *_sources(system)]
    for name, well in zip(system.flow.well_names, system.flow.wells, strict=True):
        flows.append((name, "well", prescribed(-well.rate)))
    return budget_rows(flows)


def _boundaries(
    system: Discretisation, flow_through: Callable[[str], Flow]
) -> Iterator[tuple[str, str, Flow]]:
    """Yield each boundary's flow, but not that of a group which overlaps one with a condition."""
    mesh = system.mesh
    for name, facets in mesh.boundaries.items():
        if name in system.inflows:
            yield (
                name,
                "boundary",
                prescribed(-system.inflows[name] * mesh.facet_sizes(facets).sum()),
            )
        elif name in system.boundaries:
            yield name, "boundary", flow_through(name)
        elif not any(len(system.shared_facets(name, other)) for other in system.boundaries):
            yield name, "boundary", prescribed(0)


def _sources(system: Discretisation) -> Iterator[tuple[str, str, Flow]]:
    """Yield the recharge of the domain or of each zone. A cell in two zones counts in the first."""
    mesh = system.mesh
    given = system.flow.source
    if not isinstance(given, dict):
        if given:
            yield "recharge", "source", prescribed(-given * mesh.volumes.sum())
        return
    uncounted = np.array(mesh.volumes)
    for zone, rate in given.items():
        inside = mesh.cell_values({zone: 1.0}, 0.0) > 0
        yield f"recharge in {zone}", "source", prescribed(-rate * uncounted[inside].sum())
        uncounted[inside] = 0
