"""Loading a copy of a simulation with FloPy, and rewriting the packages that samples change."""

import contextlib
import io
import re
import struct
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.simulation import Simulation
from pmlmc.study.modflow import Period

GRIDS = "dis", "disv", "disu"


def require_flopy() -> Any:
    """Return the module `flopy`, or raise an error that says how to get it."""
    try:
        import flopy
    except ImportError:
        raise PmlmcError(
            "a MODFLOW model is read by FloPy; install it with `pip install flopy`, which is "
            "pmlmc's extra `modflow`"
        ) from None
    return flopy


def load_model(simulation: Simulation, folder: Path, kinds: Iterable[str]) -> Any:
    """Return FloPy's flow model from a folder that holds the copy, with these kinds of package."""
    flopy = require_flopy()
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            loaded = flopy.mf6.MFSimulation.load(
                sim_ws=folder, verbosity_level=0, load_only=[*GRIDS, *kinds], verify_data=False
            )
    except Exception as error:  # noqa: BLE001 (FloPy raises every kind on a file it cannot parse)
        cause = " ".join(str(error).replace(f"{folder}/", "").split())[:400]
        raise PmlmcError(f"FloPy cannot read the simulation: {cause}") from None
    return loaded.get_model(simulation.model.name)


def read_periods(simulation: Simulation, model: Any) -> tuple[Period, ...]:
    """Return the stress periods. With storage, they are transient until a block says otherwise."""
    storage = [simulation.text(entry) for entry in simulation.packages if entry.kind == "sto"]
    blocks = re.findall(r"begin\s+period\s+(\d+)\s+(steady-state|transient)", "".join(storage))
    is_steady_from = {int(period): word == "steady-state" for period, word in blocks}
    is_adaptive = any("ats6" in simulation.text(e) for e in simulation.entries if e.kind == "tdis")
    periods, is_steady = [], not storage
    for number, (length, steps, factor) in enumerate(model.simulation.tdis.perioddata.array, 1):
        is_steady = is_steady_from.get(number, is_steady)
        periods.append(Period(float(length), int(steps), float(factor), is_steady, is_adaptive))
    return tuple(periods)


def binary_array(values: Floats) -> bytes:
    """Return a whole grid's values as a file that MODFLOW reads with (BINARY)."""
    header = struct.pack("<2i2d16s3i", 1, 1, 0, 0, b"PMLMC".rjust(16), len(values), 1, 1)
    return header + values.astype("<f8").tobytes()


def scaled_conductivities(npf: Any) -> dict[str, Floats]:
    """Return the NPF arrays that a sample must scale, by name, with values for the whole grid.

    K22 and K33 follow K by themselves if they are left out, or are given as ratios.
    """
    names = [
        name
        for name in ("k22", "k33")
        if getattr(npf, name).has_data() and not getattr(npf, f"{name}overk").get_data()
    ]
    return {name: getattr(npf, name).array.astype(float).ravel() for name in ("k", *names)}


def reading_from_file(content: bytes, array: str) -> bytes:
    """Return a package's file, with one array of GRIDDATA read from its `array_file` instead."""
    up_to_next_name = rb"(?ims)^[ \t]*%b\b.*?(?=^[ \t]*(?!constant|internal|open/close)[a-z])"
    new = f"  {array}\n    OPEN/CLOSE {array_file(array)} (BINARY)\n"
    return re.sub(up_to_next_name % array.encode(), new.encode(), content, count=1)


def array_file(array: str) -> str:
    return f"pmlmc.{array}"


def damp(ims: Any) -> None:
    """Rewrite an IMS file with under-relaxation and enough iterations, but the same closure."""
    ims.under_relaxation = "dbd"
    ims.under_relaxation_theta, ims.under_relaxation_kappa = 0.7, 0.1
    ims.under_relaxation_gamma, ims.under_relaxation_momentum = 0.0, 0.0
    ims.outer_maximum = max(ims.outer_maximum.get_data() or 0, 200)
    if not ims.outer_dvclose.has_data():  # a NONLINEAR block replaces the preset's closure
        presets = {"simple": 1e-3, "moderate": 1e-2, "complex": 1e-1}
        ims.outer_dvclose = presets[(ims.complexity.get_data() or "simple").lower()]
    ims.write()
