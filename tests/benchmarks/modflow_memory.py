"""MODFLOW 6: the peak memory of `pmlmc run` on one core, with mf6, on made-up models."""

import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.runs import PMLMC


def build(folder, layers, side):
    import flopy

    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation)
    mf6.ModflowIms(simulation, inner_maximum=500, relaxation_factor=0.97)
    model = mf6.ModflowGwf(simulation)
    sizes = {"nlay": layers, "nrow": side, "ncol": side, "delr": 20, "delc": 20}
    mf6.ModflowGwfdis(model, top=50, botm=[-20 * n for n in range(layers)], **sizes)
    mf6.ModflowGwfnpf(model, k=10, k33=1)
    mf6.ModflowGwfic(model, strt=40)
    mf6.ModflowGwfrcha(model, recharge=3e-4)
    streams = [((0, row, column), 40, 50) for row in range(side) for column in range(0, side, 60)]
    mf6.ModflowGwfghb(model, stress_period_data=streams)
    simulation.write_simulation(silent=True)


def peak_megabytes(folder):
    """Run the study in a folder, and return the most that its processes held at once."""
    peak = 0
    with psutil.Popen(
        [*PMLMC, "run", "--cores", "1"], cwd=folder, stdout=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                family = run, *run.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
    assert run.returncode == 0
    return peak / 1e6


def rows():
    for layers, side, keys in [
        (5, 317, {"method": "mc", "samples": 2}),
        (5, 317, {"method": "mlmc", "samples": [8, 2]}),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            build(Path(folder, "model"), layers, side)
            field = {"norm": 2, "variance": 0.5, "correlation_length": 500}
            settings = {"modflow": {"simulation": "model"}, "field": field}
            write_study(Path(folder, "study.yaml"), **settings, estimates={"heads": keys})
            yield f"{layers * side**2:,}", layers, keys["method"], f"{peak_megabytes(folder):,.0f}"


def run():
    print_table(("Cells", "Layers", "Method", "Peak MB"), rows())
