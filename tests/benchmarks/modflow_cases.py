"""The public MODFLOW 6 models under DATA, and studies of them."""

import os
import tempfile
from pathlib import Path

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
