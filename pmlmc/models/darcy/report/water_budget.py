"""The rows of the built-in model's water budget: its boundaries, its recharge and its wells."""

from collections.abc import Callable

from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.problem.water_budget import Flow, budget_rows, prescribed


def water_budget(system: Discretisation, flow_through: Callable[[str], Flow]) -> list[dict]:
    """Return a row for each boundary, source and well, and then their sum. Outward is positive.

    `flow_through` gives the outflow of a boundary with a head. All other flows are prescribed.
    """
    mesh = system.mesh
    flows = []
    for name, facets in mesh.boundaries.items():
        if name in system.rims:
            flow = prescribed(-system.rims[name])
        elif name in system.inflows:
            flow = prescribed(-system.inflows[name] * mesh.facet_sizes(facets).sum())
        elif name in system.boundaries:
            flow = flow_through(name)
        elif any(len(system.shared_facets(name, other)) for other in system.boundaries):
            continue  # its water is counted with the boundary that it overlaps
        else:
            flow = prescribed(0)
        flows.append((name, "boundary", flow))
    source = system.flow.source
    if isinstance(source, dict):
        uncounted = mesh.volumes.copy()  # a cell in two zones counts in the first
        for zone, rate in source.items():
            inside = mesh.cell_values({zone: 1.0}, 0.0) > 0
            flow = prescribed(-rate * uncounted[inside].sum())
            flows.append((f"recharge in {zone}", "source", flow))
            uncounted[inside] = 0
    elif source:
        flows.append(("recharge", "source", prescribed(-source * mesh.volumes.sum())))
    for name, well in zip(system.flow.well_names, system.flow.wells, strict=True):
        flows.append((name, "well", prescribed(-well.rate)))
    return budget_rows(flows)
