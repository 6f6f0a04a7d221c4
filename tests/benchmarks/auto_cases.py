"""The cases on which `method: auto` is timed and validated."""

import os
from pathlib import Path

import yaml

from tests.benchmarks.whole_field import Problem
from tests.studies import DATA, ROOT, aquifer, pumping_test

ROUGH = {"modes": "all", "norm": 2}
K_EFF = {"quantity": "effective_conductivity"}
CUT_OFF = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}


def square(variance, tolerance):
    """By duality, the mean of ln k_eff is 0."""
    field = ROUGH | {"correlation_length": 0.1, "variance": variance}
    goal = {"quantity": "log_effective_conductivity", "tolerance": tolerance}
    return Problem(
        f"Square, variance {variance}", {"mesh": {"size": 1 / 8}, "field": field}, goal, 0
    )


def dammam(tolerance):
    """The case in a list, which is empty unless the folder DATA has GeoStat-DB's dammam.csv."""
    table = next(Path(os.environ["DATA"]).rglob("dammam.csv"), None) if os.getenv("DATA") else None
    if not table:
        print("Dammam is skipped: set DATA to a folder with dammam.csv.\n")
        return []
    field = {"mean": 5.35, "variance": 1.37, "correlation_length": 18, "measurement_error": 0.53}
    physics = {
        "mesh": {"box": [[660, 3155], [820, 3295]], "size": 10},
        "field": ROUGH | field | {"measurements": str(table.resolve())},
        "flow": {"boundaries": {"left": {"pressure": 1}, "right": {"pressure": 0}}},
    }
    goal = {"quantity": {"outflow": "right"}, "tolerance": tolerance}
    return [Problem("Dammam", physics, goal, 199.45)]


def cube(tolerance):
    field = ROUGH | {"correlation_length": 0.3}
    physics = {"mesh": {"shape": "cube", "size": 1 / 4}, "field": field}
    return Problem("Cube, exponential, length 0.3", physics, K_EFF | {"tolerance": tolerance}, None)


def block_with_a_well(tolerance):
    """The example's mesh and flow, in the keys that every release reads, with a rough field."""
    field = {
        "correlation_length": [150, 150, 40],
        "variance": 0.5,
        "mean": {"sand": -9, "silt": -13},
    }
    heads = {"upstream": {"pressure": 52}, "river": {"pressure": 48}, "well": {"pressure": 45}}
    flow = {"anisotropy": [1, 1, 0.1], "boundaries": heads | {"top": {"inflow": 1e-8}}}
    physics = {"mesh": {"file": str(DATA / "block.msh")}, "field": ROUGH | field, "flow": flow}
    goal = {"quantity": {"outflow": "well"}, "tolerance": tolerance}
    return Problem("`block`, exponential: the well's yield", physics, goal, None)


def of_the_aquifer(estimate, name):
    """One of the example's estimates, in the keys that every release reads."""
    example = yaml.safe_load((ROOT / "config" / "studies" / "aquifer.yaml").read_text())
    physics = aquifer(**example["field"] | {"measurements": str(DATA / "boreholes.csv")})
    physics["flow"]["porosity"] = example["flow"]["porosity"]
    goal = example["estimates"][estimate]
    goal |= {"quantity": "pressure"} if goal["quantity"] == "head" else {}
    return Problem(name, physics, goal, None)


PUMPING = Problem(
    "Pumping test",
    pumping_test(),
    {"quantity": {"pressure_at": [1.0306, 0]}, "tolerance": 0.015},
    -1.250,
)
