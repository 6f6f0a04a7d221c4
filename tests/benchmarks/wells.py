"""The level in a well: over 50 seeds, and in a rough field against a hole that Gmsh meshes."""

import math
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import print_table
from tests.darcy.test_wells import LEVEL, RADIUS, SIDE, THIEM, WELL, square, uniform
from tests.studies import estimate_of

ROUGH = square(variance=1, correlation_length=200, modes="all")
LOW = LEVEL | {"statistic": {"quantile": 0.05}}


def run(seeds=50):
    with tempfile.TemporaryDirectory() as folder:
        hole = with_a_hole(ROUGH, Path(folder, "hole.msh"))
        means = _beside_a_hole(hole, LEVEL, 0.03, seeds)
        lows = _beside_a_hole(hole, LOW, 0.25, seeds)
    rows = (
        (name, *(f"{each.value:.2f} ± {each.rmse:.2f}" for each in pair))
        for name, pair in (("Mean", means), ("5%", lows))
    )
    print_table(["Level", "With a radius", "In a hole"], rows)
    exact = THIEM * math.exp(1.644854)
    cases = [
        ("Uniform, 5%", uniform(), LOW, "auto", 1, exact),
        ("Uniform, 5%", uniform(), LOW, "mlmc", 1, exact),
        ("Rough, 5%", ROUGH, LOW, "auto", 1.5, lows[1].value),
        ("Rough, mean", ROUGH, LEVEL, "auto", 0.15, means[1].value),
    ]
    header = ["Field and level", "Method", "True value", "Tolerance", "RMSE / tolerance"]
    print_table([*header, "Converged"], (_over_seeds(*case, seeds) for case in cases))


def with_a_hole(site, path, sides=32):
    """The same site, with the well as a polygon whose conformal radius is the well's."""
    import gmsh

    conformal = math.gamma(1 + 1 / sides) / math.gamma(1 - 1 / sides) / math.gamma(1 + 2 / sides)
    angles = 2 * np.pi * np.arange(sides) / sides
    rim = RADIUS / conformal * np.column_stack([np.cos(angles), np.sin(angles)])
    outline = SIDE / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    geo = gmsh.model.geo
    loops = []
    for name, corners in ("edge", outline), ("supply", rim):
        points = [geo.addPoint(x, y, 0) for x, y in corners]
        lines = [geo.addLine(a, b) for a, b in zip(points, np.roll(points, -1), strict=True)]
        loops.append(geo.addCurveLoop(lines))
        geo.addPhysicalGroup(1, lines, name=name)
    geo.addPhysicalGroup(2, [geo.addPlaneSurface(loops)], name="rock")
    geo.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(lambda _, __, x, y, *___: min(math.hypot(x, y) / 2, 300))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.finalize()
    flow = {"boundaries": {"edge": {"head": 0}, "supply": {"rate": WELL["rate"]}}}
    return site | {"mesh": {"file": str(path)}, "flow": flow}


def _beside_a_hole(hole, goal, tolerance, seed):
    goal = goal | {"method": "auto", "tolerance": tolerance}
    found = estimate_of(goal, **ROUGH, seed=seed), estimate_of(goal, **hole, seed=seed + 1)
    assert all(each.converged for each in found)
    return found


def _over_seeds(name, site, goal, method, tolerance, exact, seeds):
    goal = goal | {"method": method, "tolerance": tolerance}
    found = [estimate_of(goal, **site, seed=seed) for seed in range(seeds)]
    error = math.sqrt(np.mean([(each.value - exact) ** 2 for each in found]))
    converged = sum(each.converged for each in found)
    return name, method, f"{exact:.2f}", tolerance, f"{error / tolerance:.2f}", converged
