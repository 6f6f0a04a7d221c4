"""Turning conductivities into transmissivities, or back, as a model needs."""

from dataclasses import replace

from pmlmc.readers.boreholes import BoreholeTable


def for_model(table: BoreholeTable, is_plan: bool) -> BoreholeTable:
    """Return the table with the key `thickness` applied: times it in plan view, or else over it.

    A transmissivity is refused where a conductivity is needed. The reverse is left to
    `require_transmissivities`, since a plan view without units may be of unit thickness.
    """
    if is_plan and table.fault_in_plan:
        raise table.fault_in_plan
    keys = table.keys
    heading = table.headings["conductivity"]
    needed = "transmissivity" if is_plan else "conductivity"
    if not table.thicknesses:
        if table.holds == "transmissivity" and not is_plan:
            problem = (
                f"{table.path}: '{heading}' is a transmissivity, and only a plan view takes that; "
                "say what thickness to divide it by, as a number or a column"
            )
            raise keys.needs(problem, thickness="THICKNESS")
        return table
    if table.holds == needed:
        problem = f"{table.path}: '{heading}' is already a {needed}; leave `thickness` out"
        raise keys.needs(problem, thickness=None)
    rows = []
    for row, thickness in zip(table.rows, table.thicknesses, strict=True):
        k = row.conductivity * thickness if is_plan else row.conductivity / thickness
        rows.append(row._replace(conductivity=k))
    used = f"'{keys.thickness}'"
    if not isinstance(keys.thickness, str):
        used = f"{keys.thickness:g} {table.expected.length}".strip()
    notice = (
        f"{table.path.name}: '{heading}' was {'multiplied' if is_plan else 'divided'} by the "
        f"thickness ({used}), to give the {needed}."
    )
    return replace(table, rows=rows, holds=needed, notices=[*table.notices, notice])


def require_transmissivities(table: BoreholeTable) -> None:
    """Refuse a table for a plan view with units, unless it clearly holds transmissivities."""
    if table.holds == "transmissivity":
        return
    heading = table.headings["conductivity"]
    units = table.expected
    problem = f"'{heading}' is a conductivity, and a plan view needs the transmissivity"
    if not table.holds:
        problem = (
            f"'{heading}' could be a conductivity or a transmissivity. If it is a transmissivity, "
            f"say so with `unit: {units.length}2/{units.time}`"
        )
    raise table.keys.needs(
        f"{table.path}: {problem}. For a vertical section, add `view: section`. Otherwise give the "
        "aquifer's thickness, as a number or a column, and let `field.mean` be that of ln(K times "
        "the thickness), which `pmlmc fit --thickness` finds",
        thickness="THICKNESS",
    )
