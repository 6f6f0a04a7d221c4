"""The MODFLOW stand-in: the share v of variance that it leaves, and its cost c as a share of a run.

Its gain over plain Monte Carlo, with random samples, is 1 / (sqrt(v) + sqrt(c))^2.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from tests.benchmarks.modflow_cases import FOLLOWED, REAL, Case, found
from tests.benchmarks.timing import median_seconds, print_table


def gains(case, folder, runs, **keys):
    """Yield a row for each of a case's quantities, which are at several times if `keys` say so."""
    goals = {
        name: goal | {"method": "mc", "samples": 2} | keys for name, goal in case.goals.items()
    }
    study = pmlmc.load_study(
        {
            "format": 1,
            "modflow": {"simulation": str(folder.absolute())} | case.keys,
            "field": {"norm": 2, "variance": case.variance, "correlation_length": case.length},
            "estimates": goals,
        }
    )
    problem = problem_of(study)
    asked = study.settings.estimates
    model = problem.ensemble(problem.recording(asked["head"])).model
    stand_in, modflow = (model.solver(Series("random", level)) for level in (1, 2))
    normals = np.random.default_rng(1).standard_normal((runs, model.inputs(1)))
    batches = np.split(normals, range(stand_in.batch_size, runs, stand_in.batch_size))

    def states(solver):
        return np.vstack([as_rows(solver(each, len(each))["fine"]) for each in batches])

    coarse = states(stand_in)
    began = time.process_time()
    fine = states(modflow)
    run = (time.process_time() - began + modflow.seconds_elsewhere()) / runs
    cost = median_seconds({"": (lambda: states(stand_in), runs)})[""] / run
    for name, goal in asked.items():
        entry = problem.quantity(goal).index
        left = np.var((fine - coarse)[:, entry]) / np.var(fine[:, entry])
        gain = 1 / (np.sqrt(left) + np.sqrt(cost)) ** 2
        label = name + ", every period" * bool(keys)
        yield case.name, label, f"{run:.3g}", f"1/{1 / cost:,.0f}", f"{left:.1g}", f"{gain:,.0f}"


def layered(folder, side, months):
    """Write a made-up model of three aquifers and two aquitards, with a river and a well."""
    import flopy

    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=1 + months, perioddata=[(30, 1, 1)] * (1 + months))
    closure = {"outer_dvclose": 1e-4, "inner_dvclose": 1e-5, "inner_maximum": 300}
    mf6.ModflowIms(simulation, complexity="moderate", linear_acceleration="bicgstab", **closure)
    model = mf6.ModflowGwf(simulation, newtonoptions="newton")
    sizes = {"nlay": 5, "nrow": side, "ncol": side, "delr": 5000 / side, "delc": 5000 / side}
    mf6.ModflowGwfdis(model, top=60, botm=[20, 10, -10, -20, -60], **sizes)
    k = np.array([10, 0.1, 20, 0.05, 15])
    convertible = [1, 0, 0, 0, 0]
    mf6.ModflowGwfnpf(model, icelltype=convertible, k=list(k), k33=list(k / 10))
    mf6.ModflowGwfic(model, strt=45)
    mf6.ModflowGwfrcha(model, recharge={n: 3e-4 + 1.5e-4 * np.sin(n) for n in range(1 + months)})
    mf6.ModflowGwfchd(model, stress_period_data=[((0, row, 0), 45) for row in range(side)])
    river = [((0, row, 3 * side // 4), 42 - 2 * row / side, 25e3 / side, 39) for row in range(side)]
    mf6.ModflowGwfriv(model, stress_period_data=river)
    mf6.ModflowGwfwel(model, stress_period_data=[((4, side // 2, side // 3), -3000)])
    if months:
        kinds = {"steady_state": {0: True}, "transient": {1: True}}
        mf6.ModflowGwfsto(model, iconvert=convertible, ss=1e-5, sy=0.15, **kinds)
    simulation.write_simulation(silent=True)


def rows():
    for case, folder in found(FOLLOWED):
        yield from gains(case, folder, 128)
    for case, folder in found(REAL):
        yield from gains(case, folder, 24)
        yield from gains(case._replace(others=()), folder, 8, time="all")
    for months in 0, 6:
        for side in 45, 142:
            with tempfile.TemporaryDirectory() as folder:
                layered(folder, side, months)
                name = f"{5 * side**2:,} cells, {months} months"
                yield from gains(Case(name, (2010, 2510), 3, 700), Path(folder), 16)


def run():
    print_table(("Model", "Quantity", "One run", "c", "v", "Gain"), rows())
