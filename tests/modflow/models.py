"""Small made-up MODFLOW 6 models, built with FloPy, and studies of them."""

from pathlib import Path

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.process import find_executable
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.studies import write_study

flopy = pytest.importorskip("flopy", reason="needs FloPy: run `make modflow`")
try:
    MF6 = find_executable(None, Path())
except pmlmc.PmlmcError:
    pytest.skip("needs MODFLOW 6: run `make modflow`", allow_module_level=True)

ROWS, COLUMNS, SIDE = 6, 8, 100.0
POINT = [350, 250]  # the centre of the cell in row 3 and column 3, from 0
FIELD = {"norm": 2, "variance": 0.5, "correlation_length": 250}


def aquifer(folder, grid="dis", layers=2, newton=True, transient=False, k22=3.0, change=None):
    """Write a model with a water table and the common packages. `change` may alter it first."""
    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, exe_name=MF6, verbosity_level=0)
    periods = [(1, 1, 1), (40, 20, 1.05)] if transient else [(1, 1, 1)]
    mf6.ModflowTdis(simulation, time_units="days", nper=len(periods), perioddata=periods)
    closure = {"outer_dvclose": 1e-8, "inner_dvclose": 1e-9, "outer_maximum": 100}
    mf6.ModflowIms(simulation, linear_acceleration="bicgstab", **closure)
    model = mf6.ModflowGwf(simulation, "site", newtonoptions="newton" if newton else None)
    cell = _add_grid(model, grid, layers)

    def by_layer(*values):
        return np.repeat(values[:layers], ROWS * COLUMNS) if grid == "disu" else values[:layers]

    mf6.ModflowGwfnpf(
        model, icelltype=list(by_layer(1, 0)), k=list(by_layer(5.0, 8.0)), k22=k22, k33=0.05
    )
    mf6.ModflowGwfic(model, strt=20.0)
    west = [(cell(0, row, 0), 22.0) for row in range(ROWS)]
    mf6.ModflowGwfchd(model, stress_period_data=west)
    river = [
        (cell(0, row, 6), 18.0, 40.0, 17.0, "North" if row < 2 else "south") for row in range(ROWS)
    ]
    mf6.ModflowGwfriv(model, pname="river", boundnames=True, stress_period_data=river)
    mf6.ModflowGwfghb(model, stress_period_data=[(cell(layers - 1, 5, 7), 17.0, 10.0)])
    mf6.ModflowGwfdrn(model, stress_period_data=[(cell(0, 1, 2), 21.0, 30.0)])
    mf6.ModflowGwfwel(
        model, stress_period_data={len(periods) - 1: [(cell(layers - 1, 4, 3), -150)]}
    )
    top = [cell(0, row, column) for row in range(ROWS) for column in range(1, COLUMNS)]
    mf6.ModflowGwfrch(model, stress_period_data=[(each, 1e-3) for each in top])
    mf6.ModflowGwfevt(model, stress_period_data=[(each, 23.0, 5e-4, 3.0) for each in top])
    wall = [(cell(0, row, 4), cell(0, row, 5), 0.01) for row in range(3)]
    mf6.ModflowGwfhfb(model, stress_period_data=wall)
    if transient:
        kinds = {"steady_state": {0: True}, "transient": {1: True}}
        mf6.ModflowGwfsto(model, iconvert=list(by_layer(1, 0)), ss=1e-5, sy=0.05, **kinds)
    saved = [("head", "all"), ("budget", "all")]
    mf6.ModflowGwfoc(
        model, head_filerecord="site.hds", budget_filerecord="site.cbc", saverecord=saved
    )
    model.name_file.save_flows = True
    if change:
        change(model)
    simulation.write_simulation(silent=True)
    return model


def _add_grid(model, kind, layers):
    """Add the same cells as DIS, DISV or DISU, and return a function that gives a cell's id."""
    mf6, bottoms, count = flopy.mf6, [10.0, 0.0][:layers], ROWS * COLUMNS
    if kind == "dis":
        sizes = {"nlay": layers, "nrow": ROWS, "ncol": COLUMNS, "delr": SIDE, "delc": SIDE}
        mf6.ModflowGwfdis(model, length_units="meters", top=30.0, botm=bottoms, **sizes)
        return lambda layer, row, column: (layer, row, column)
    corners = enumerate(np.ndindex(ROWS + 1, COLUMNS + 1))
    plan = {"vertices": [(n, SIDE * column, SIDE * (ROWS - row)) for n, (row, column) in corners]}
    plan["nvert"], plan["cell2d"] = len(plan["vertices"]), []
    for n, (_, row, column) in enumerate(
        np.ndindex(layers if kind == "disu" else 1, ROWS, COLUMNS)
    ):
        outline = row * (COLUMNS + 1) + column + np.array([0, 1, COLUMNS + 2, COLUMNS + 1])
        plan["cell2d"].append((n, SIDE * (column + 0.5), SIDE * (ROWS - row - 0.5), 4, *outline))
    if kind == "disv":
        mf6.ModflowGwfdisv(model, nlay=layers, ncpl=count, top=30.0, botm=bottoms, **plan)
        return lambda layer, row, column: (layer, row * COLUMNS + column)
    sides = np.full(COLUMNS, SIDE), np.full(ROWS, SIDE)
    listed = flopy.utils.gridutil.get_disu_kwargs(layers, ROWS, COLUMNS, *sides, 30.0, bottoms)
    mf6.ModflowGwfdisu(model, **listed | plan)
    return lambda layer, row, column: (layer * count + row * COLUMNS + column,)


def study_file(folder, estimates, simulation="model", modflow=None, **settings):
    block = {"simulation": str(simulation)} | (modflow or {})
    settings = {"modflow": block, "field": FIELD, "estimates": estimates} | settings
    return write_study(Path(folder, "study.yaml"), **settings)


def study(folder, estimates, **settings):
    return pmlmc.load_study(study_file(folder, estimates, **settings))


def runs(quantity, count=2, **keys):
    """An estimate by MODFLOW alone."""
    return {"method": "mc", "samples": count, "quantity": quantity} | keys


def paired_samples(study, count):
    """Return the problem, the samples' factors on K, and each estimate's values on both levels."""
    problem, goals = problem_of(study), study.settings.estimates
    ensemble = problem.ensemble(problem.recording(next(iter(goals.values()))))
    sampler = Sampler(ensemble, Series("random", 2, coupled=True))
    values = sampler.summary(0, count).values
    fields = ensemble.model.solver(Series("random", 1)).factors(sampler.normals(0, count))
    columns = {name: problem.quantity(goal).index for name, goal in goals.items()}
    pairs = {name: (values["fine"][:, n], values["coarse"][:, n]) for name, n in columns.items()}
    return fields.transpose(0, 2, 1).reshape(-1, fields.shape[1])[:count], pairs


def wrapper(folder, script):
    """Return a program that runs a shell script before it becomes MODFLOW, in all but base runs."""
    path = Path(folder, "mf6-wrapper")
    is_sample = '[ $# = 0 ] && [ -e pmlmc.k ] && [ "$(cksum < pmlmc.k)" != "$(cat $0.base)" ]'
    first = "[ -e pmlmc.k ] && [ ! -e $0.base ] && cksum < pmlmc.k > $0.base"
    path.write_text(f'#!/bin/sh\n{first}\nif {is_sample}; then\n{script}\nfi\nexec "{MF6}" "$@"\n')
    path.chmod(0o755)
    return {"executable": str(path)}
