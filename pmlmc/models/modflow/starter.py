"""The study that `pmlmc init --modflow` writes, with questions that suit the model."""

import os
import tempfile
import textwrap
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.errors import PmlmcError
from pmlmc.estimators.spread import regressed_variance
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import read_flow_model
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.prepared import Snapshot
from pmlmc.models.modflow.problem import ModflowProblem
from pmlmc.models.modflow.process import find_executable
from pmlmc.models.modflow.reading.study import read_modflow_study
from pmlmc.models.modflow.report.assumptions import GUESSED_VARIANCE, guessed_length
from pmlmc.models.modflow.results import NO_HEAD
from pmlmc.models.modflow.uncertain.guesses import suggested_entries
from pmlmc.posterior.predictor import as_rows
from pmlmc.readers.table.keys import one_line
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from pmlmc.study.document import Document

_PILOT_SAMPLES = 16
_MOST_OUTPUTS = 5  # that are named
_RUNS = 8  # on the first of those
_PRECISION = 0.05  # the tolerances, as a share of each quantity's standard deviation
_SLOW_SECONDS = 1.0  # for a run; a first study of such a model should need few beyond its pilot

_OPENING = """\
# A pmlmc study of a MODFLOW 6 model. `pmlmc check FILE` says what it will cost, and
# `pmlmc run FILE` runs it. Paths are relative to this file. The model's folder is only read.
format: 1
description: Heads and flows of a MODFLOW 6 model whose inputs are uncertain.
seed: 1
modflow: {modflow}
{units}
# crs: EPSG:32639 # to get the maps as GeoTIFF too

# ln K is the model's own plus this field. THESE VALUES ARE GUESSES: replace them with your site's.
field:
  norm: 2 # alike in every direction
  variance: {variance:g} # K is within a factor of 2.7 of the model's, 19 times in 20
  correlation_length: {length:g}
  modes: all
  layers: independent # or same; or volume, for one field in 3D
  # measurements: boreholes.csv # x, y, layer and K; `pmlmc fit --modflow` fits the above
"""

_UNCERTAIN = """
# The model's other inputs often matter more than K. Uncomment `uncertain` and each line that you
# want. THEIR SIZES ARE GUESSES. 95% of draws lie within a `factor` of the model's value, or within
# twice an `error`. `sensitivity: true` on an estimate shows which ones matter.
# uncertain:
"""

_ESTIMATES = """
# A tolerance is a root mean square error. `time` picks a time, and is the end by default.
estimates:
  heads: {{method: auto, quantity: head, layer: {layer}, tolerance: {of_map:g}}}
  head: {{method: auto, quantity: {{head_at: {point}}}, layer: {layer}, tolerance: {of_point:g}}}
"""

_SCENARIO = """\
  # fall: {{method: auto, scenario: new-well, quantity: drawdown, layer: {layer}, tolerance: 0.01}}
{outputs}
# What if? Uncomment this, and estimates that name it. `change: true` gives the effect on any
# quantity, and `time: all` a hydrograph.
# scenarios:
#   new-well: {{wells: [{{at: {point}, layer: {layer}, rate: -100}}]}}
"""

_QUANTILE = """\
low-head:
  method: auto
  quantity: {{head_at: {point}}}
  layer: {layer}
  statistic: {{quantile: 0.05}} # or a chance, as in {{below: 20}}
  tolerance: {of_quantile:g}
"""

_FLOW = "  flow: {{method: auto, quantity: {{outflow: {name}}}, tolerance: {tolerance:g}}}\n"


def modflow_study(folder: Path, model: str | None, target: Path) -> str:
    """Return the text of a study of this simulation, to be saved as `target`.

    The model is run, so one that fails is refused here.
    """
    simulation = Simulation(folder.absolute(), model)
    if not model and len(simulation.flow_models) > 1:
        names = ", ".join(entry.name for entry in simulation.flow_models)
        raise PmlmcError(f"{folder} has the flow models {names}; choose one with --model NAME")
    flow_model = read_flow_model(simulation, find_executable(None, Path()))
    grid = flow_model.grid
    units = flow_model.units

    def opening(path: str) -> str:
        stated = f"units: {{length: {units.length or 'm'}, time: {units.time or 'd'}}}"
        return _OPENING.format(
            modflow=one_line({"simulation": path} | ({"model": model} if model else {})),
            units=stated if units.length and units.time else f"# {stated} # they label the results",
            variance=GUESSED_VARIANCE,
            length=guessed_length(grid),
        )

    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, target.name)
        trial.write_text(opening(str(simulation.folder)), "utf-8")
        estimates = _estimates(ModflowProblem(read_modflow_study(Document(trial))).model)
    path = os.path.relpath(simulation.folder.resolve(), target.parent.resolve())
    entries = "".join(f"#   {line} # a guess\n" for line in suggested_entries(flow_model))
    uncertain = _UNCERTAIN + entries if entries else ""
    return opening(str(simulation.folder) if folder.is_absolute() else path) + uncertain + estimates


def _estimates(model: Modflow) -> str:
    """Return estimates of a map, of the least certain head in it, and of the least certain flow."""
    prepared = model.prepared
    grid = prepared.grid
    base = prepared.base
    is_wet = (abs(base.heads[-1]) < NO_HEAD) & (base.heads[-1] > grid.bottoms)
    is_slow = costs.modflow_seconds(model.facts) > _SLOW_SECONDS
    heads, outflows = _deviations(model, is_wet, _RUNS // 2 if is_slow else _RUNS)
    has_head = is_wet | ~base.is_convertible
    layer = int(np.bincount(grid.layers, has_head).argmax())
    cells = np.flatnonzero((grid.layers == layer) & has_head)
    cell = cells[np.argsort(heads[cells])[len(cells) * 3 // 4]]  # uncertain, but no freak
    precision = 3 * _PRECISION if is_slow else _PRECISION
    typical = np.sqrt(np.mean(heads[cells] ** 2)) or 1.0
    point = [float(f"{x:.9g}") for x in grid.centres[grid.columns[cell]]]
    quantile = textwrap.indent(_QUANTILE, "  ")
    if is_slow or not prepared.has_stand_in:
        quantile = textwrap.indent("A quantile may take hundreds of runs:\n" + _QUANTILE, "  # ")
    text = (_ESTIMATES + quantile).format(
        layer=layer,
        point=point,
        of_map=_one_digit(precision * typical),
        of_point=_one_digit(precision * (heads[cell] or typical)),
        of_quantile=_one_digit(2 * precision * (heads[cell] or typical)),
    )
    if outflows.max() > 1e-6 * abs(base.outflows).max():
        name = one_line(str(prepared.accounts.packages[outflows.argmax()]))
        text += _FLOW.format(name=name, tolerance=_one_digit(precision * outflows.max()))
    names = ", ".join(list(dict.fromkeys(each.name for each in prepared.outputs))[:_MOST_OUTPUTS])
    outputs = (
        f"  # `quantity: {{output: NAME}}` gives the model's own observations, such as {names}.\n"
    )
    return text + _SCENARIO.format(layer=layer, point=point, outputs=outputs if names else "")


def _one_digit(value: float) -> float:
    return float(f"{value:.1g}")


def _deviations(model: Modflow, is_wet: Mask, runs: int) -> tuple[Floats, Floats]:
    """Return rough standard deviations of each cell's head and of each package's outflow.

    They are MODFLOW's, from a few `runs`, steadied by more samples where the stand-in follows it.
    Without a stand-in the model is large, and they are guessed from the base run.
    """
    prepared = model.prepared
    by_package = prepared.accounts.by_package()
    if not prepared.has_stand_in:
        span = np.ptp(prepared.base.heads[-1][is_wet])
        return np.where(is_wet, span / 5, 0.0), np.zeros(len(by_package))

    normals = np.zeros((_PILOT_SAMPLES, model.inputs(1)))
    normals_of(0, Series("random", 1), 1).fill(normals, 0)
    solver = model.solver(Series("random", 2, coupled=True))
    factors = solver.factors(normals)

    def values(snapshots: list[Snapshot]) -> Floats:
        heads, outflows, _ = snapshots[-1]
        heads = np.where(abs(heads) < NO_HEAD, heads, prepared.grid.bottoms[:, None])
        return as_rows(np.concatenate([heads * is_wet[:, None], by_package @ outflows], axis=1))

    stand_in = solver.stand_in(factors)
    many = values(stand_in)
    fine = values(solver.merged(solver.runs(factors, runs), factors, lambda: stand_in))[:runs]
    samples = many, fine, many[:runs], fine - many[:runs]
    deviations = np.sqrt(regressed_variance(*(each.var(axis=0, ddof=1) for each in samples)))
    return deviations[: len(is_wet)], deviations[len(is_wet) :]
