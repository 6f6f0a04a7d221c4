"""MODFLOW 6 models: CPU seconds of `auto`, against plain Monte Carlo with mf6 at the same error."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.modflow_cases import estimate_in, public_model
from tests.benchmarks.timing import print_table

HEAD, RIVER = {"head_at": [625, 4875]}, {"outflow": "riv"}
CASES = [  # the model, its split, the field's variance and length, the quantity, the tolerance
    ("freyberg-newton", 1, 0.25, 1000, HEAD, 0.008),
    ("freyberg-newton", 4, 0.25, 1000, HEAD, 0.008),
    ("tidal", 1, 0.5, 1500, {"outflow": "ghb"}, 50),
    ("lake", 1, 0.5, 3000, {"outflow": "chd"}, 500),
    ("freyberg-newton", 1, 0.25, 1000, HEAD, 0.5),
    ("freyberg", 1, 0.5, 1000, RIVER, 2e-4),
]


def split(folder, target, times):
    """Write a one-layer model with each cell split, and its boundaries shared among the parts.

    The wells pump less as their small cells empty, since some fields otherwise have no solution.
    """
    import flopy

    simulation = flopy.mf6.MFSimulation.load(sim_ws=folder, verbosity_level=0)
    old, mf6 = simulation.get_model(), flopy.mf6
    new = mf6.MFSimulation(sim_ws=target, verbosity_level=0)
    mf6.ModflowTdis(new)
    closure = {"outer_dvclose": 1e-6, "inner_dvclose": 1e-7, "relaxation_factor": 0.97}
    mf6.ModflowIms(
        new, outer_maximum=500, inner_maximum=100, linear_acceleration="bicgstab", **closure
    )
    model = mf6.ModflowGwf(new, newtonoptions="under_relaxation")

    def finer(array):
        return np.kron(np.squeeze(array.array), np.ones((times, times), int))

    arrays = {name: finer(getattr(old.dis, name)) for name in ("top", "botm", "idomain")}
    sides = {name: getattr(old.dis, name).array[0] / times for name in ("delr", "delc")}
    mf6.ModflowGwfdis(
        model, nrow=len(arrays["top"]), ncol=arrays["top"].shape[1], **sides, **arrays
    )
    mf6.ModflowGwfnpf(model, icelltype=1, k=finer(old.npf.k))
    mf6.ModflowGwfic(model, strt=finer(old.ic.strt))
    mf6.ModflowGwfrcha(model, recharge=finer(old.rch.recharge))
    for kind, shared in ("chd", None), ("riv", 1), ("wel", 0):
        rows = []
        for (_, row, column), *values in old.get_package(kind).stress_period_data.get_data(0):
            values = [v / times**2 if n == shared else v for n, v in enumerate(values)]
            parts = np.ndindex(times, times)
            rows += [((0, times * row + i, times * column + j), *values) for i, j in parts]
        getattr(mf6, f"ModflowGwf{kind}")(model, stress_period_data=rows)
    model.wel.auto_flow_reduce = 0.1
    new.write_simulation(silent=True)
    return Path(target)


def rows():
    for name, times, variance, length, quantity, tolerance in CASES:
        if not (folder := public_model(name)):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            folder = split(folder, scratch, times) if times > 1 else folder
            plain = {"method": "mc", "quantity": quantity, "samples": 8}
            run = estimate_in(folder, variance, length, plain)[0].levels[0]["seconds_per_sample"]
            asked = {"method": "auto", "quantity": quantity, "tolerance": tolerance}
            auto, seconds = estimate_in(folder, variance, length, asked)
        error = tolerance if auto.modflow_runs * tolerance**2 < auto.variance else auto.rmse
        baseline = auto.variance / max(error, auto.rmse) ** 2 * run
        label = f"{name}{f', split {times} by {times}' * (times > 1)}: {auto.quantity}"
        counts = " + ".join(f"{level['samples']:,}" for level in auto.levels)
        times = f"{run:.3g}", f"{seconds:.1f}", f"{baseline:,.1f}", f"{baseline / seconds:,.1f}"
        yield label, tolerance, f"{auto.rmse:.2g}", auto.techniques[0], counts, *times


def run():
    header = "Case", "Tolerance", "Error", "Used", "Samples", "One run", "auto", "Plain", "Ratio"
    print_table(header, rows())
