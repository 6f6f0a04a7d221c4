"""The public MODFLOW 6 models under DATA, and studies of them."""

import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import pmlmc
from tests.studies import write_study


def public_model(name):
    """Return a model's folder, or None after saying that it is skipped."""
    found = Path(os.environ["DATA"]).rglob(f"{name}/mfsim.nam") if os.getenv("DATA") else iter(())
    if not (path := next(found, None)):
        print(f"Skipped {name}: give DATA=FOLDER, as docs/performance.md describes.\n")
    return path and path.parent


def estimate_in(folder, variance, length, estimate, **modflow):
    """Return an estimate, and the CPU seconds of all that led to it, MODFLOW's runs included."""
    field = {"norm": 2, "variance": variance, "correlation_length": length}
    began = sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as scratch:
        block = {"simulation": str(folder.absolute())} | modflow
        path = write_study(
            Path(scratch, "a.yaml"), modflow=block, field=field, estimates={"a": estimate}
        )
        result = pmlmc.estimate(pmlmc.load_study(path), "a")
    return result, sum(os.times()[:4]) - began


class Case(NamedTuple):
    """A case is a public model, the place of a head, and other quantities by their labels."""

    folder: str
    point: tuple
    layer: int
    length: float
    variance: float = 0.5
    others: tuple = ()
    model: str | None = None

    @property
    def name(self):
        return f"`{self.folder}`" + (f", {self.model}" if self.model else "")

    @property
    def keys(self):
        return {"model": self.model} if self.model else {}

    @property
    def goals(self):
        head = {"quantity": {"head_at": list(self.point)}, "layer": self.layer}
        return {"head": head} | {name: {"quantity": {kind: name}} for kind, name in self.others}


def _flow(name):
    return (("outflow", name),)


REAL = [
    Case("freyberg-transient", (375, 7625), 1, 1000, 0.25, (("output", "gage_1"),)),
    Case("pleasant-lake", (555250, 390750), 4, 700, 0.25, (("output", "stage"),)),
]
FOLLOWED = [
    Case("test028_sfr_mvr", (22500, 37500), 1, 15000, others=_flow("sfr")),
    Case("test032_sfr", (4500, 25), 1, 2000, others=_flow("ghb")),
    Case("test011_mflgr_ex3", (772.05, 514.7), 3, 308.82, 0.5, _flow("riv"), "parent"),
    Case("test011_mflgr_ex3", (531.857, 446.073), 1, 123.528, 0.5, _flow("riv"), "child"),
    Case("test006_2models", (350, 550), 1, 140, model="gwf_model_1"),
    Case("test026_WellReduction", (49.5, 0.5), 1, 20),
    Case("test020_NevilleTonkinTransient_constantMAW", (7171, 7171), 1, 2868.4, 0.5, _flow("maw")),
]
OTHERS = [
    Case("freyberg-newton", (625, 4875), 1, 1000, 0.25),
    Case("freyberg", (625, 4875), 1, 1000, 0.25),
    Case("tidal", (2250, 4250), 1, 1500),
    Case("lake", (2750, 10250), 2, 3000),
    Case("vertex-grid", (4.5, 5.5), 2, 2),
    Case("test001e_UZF_spring", (450, 500), 1, 200),
    Case("test013_Zaidel", (497.5, 0.5), 1, 200),
    Case("test015_KeatingLike", (300, 0.5), 4, 120),
    Case("test060_gms_ets", (11430, 11430), 1, 4572),
    Case("test004_lpfss", (3250, 2750), 1, 1500),
    Case("test103_drn_mvr", (9500, 10500), 1, 4000),
    Case("test055_xt3d_lvda-doc-test1", (2550, 2650), 1, 1020),
]


def found(cases):
    """Yield those cases that DATA holds and RUNS picks by parts of names, each with its folder."""
    for case in cases:
        if any(word in case.folder for word in os.environ.get("RUNS", "").split(",")):
            folder = public_model(case.folder)
            if folder:
                yield case, folder


def against_plain_runs(case, folder, goal, runs):
    """Return a table's row for a mean to a hundredth of its standard deviation, by `auto`.

    A first estimate gives that deviation, and another the time of a run. Plain Monte Carlo's time
    is predicted for the variance that `auto` finds.
    """

    def estimate(**keys):
        return estimate_in(folder, case.variance, case.length, goal | keys, **case.keys)

    run = estimate(method="mc", samples=runs)[0].levels[0]["seconds_per_sample"]
    rough = estimate(method="mlmc", samples=[1024, runs])[0]
    tolerance = float(f"{rough.variance**0.5 / 100:.2g}")
    auto, seconds = estimate(method="auto", tolerance=tolerance)
    plain = auto.variance / tolerance**2 * run
    counts = " + ".join(f"{level['samples']:,}" for level in auto.levels)
    outcome = auto.techniques[0] + ", not converged" * (not auto.converged)
    times = f"{run:.3g}", f"{seconds:.1f}", f"{plain:,.0f}", f"{plain / seconds:,.1f}"
    return case.name, auto.quantity, tolerance, outcome, counts, *times


JOB_HEADER = "Model", "Quantity", "Tolerance", "Used", "Samples", "Run", "auto", "Plain", "Ratio"
