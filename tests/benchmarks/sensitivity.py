"""Total effects on a made-up MODFLOW 6 model: true against stated errors, over 50 seeds."""

import tempfile
from copy import deepcopy
from itertools import chain, product
from pathlib import Path

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

import pmlmc
from tests.benchmarks.timing import print_table

SEEDS = 50
POINTS = 7  # of the quadrature, for each input
UNCERTAIN = {
    "k": {"input": "k", "variance": 0.25},
    "recharge": {"input": "rch.recharge", "variance": 0.04},
    "bed": {"input": "river.cond", "variance": 0.5},
}
CELL = 0, 3, 3


def add_mover(model):
    """Move some of what the river gains to a well that injects it. The stand-in lacks that."""
    import flopy

    flopy.mf6.ModflowGwfmaw(
        model,
        pname="well",
        mover=True,
        nmawwells=1,
        packagedata=[(0, 0.1, 0.0, 20.0, "thiem", 1)],
        connectiondata=[(0, 0, (0, 3, 2), 30.0, 0.0, 0.0, 0.0)],
        perioddata=[(0, "rate", 0.0)],
    )
    model.river.mover = True
    moved = [("river", row, "well", 0, "factor", 0.5) for row in range(6)]
    packages = [("river",), ("well",)]
    flopy.mf6.ModflowGwfmvr(model, maxmvr=6, maxpackages=2, packages=packages, perioddata=moved)


def true_effects(model):
    """Return the head's total effects by Gauss-Hermite quadrature, with FloPy and MODFLOW alone."""
    nodes, weights = hermegauss(POINTS)
    weights /= weights.sum()
    factors = [np.exp(np.sqrt(entry["variance"]) * nodes) for entry in UNCERTAIN.values()]
    arrays = {each: each.array.copy() for each in (model.npf.k, model.npf.k22, model.npf.k33)}
    lists = {"recharge": model.rch.stress_period_data, "cond": model.river.stress_period_data}
    given = {column: deepcopy(data.get_data()) for column, data in lists.items()}
    heads = []
    for of_k, *of_lists in product(*factors):
        for array, values in arrays.items():
            array.set_data(of_k * values)
        for column, factor in zip(lists, of_lists, strict=True):
            data = deepcopy(given[column])
            data[0][column] *= factor
            lists[column].set_data(data)
        model.simulation.write_simulation(silent=True)
        assert model.simulation.run_simulation(silent=True)[0]
        heads.append(model.output.head().get_data()[CELL])
    heads = np.reshape(heads, 3 * [POINTS])
    chances = np.einsum("i,j,k", weights, weights, weights)
    variance = (chances * (heads - (chances * heads).sum()) ** 2).sum()
    others = (np.average(heads, axis, weights, keepdims=True) for axis in range(3))
    return np.array([(chances * (heads - each) ** 2).sum() / variance for each in others])


def model_rows(name, change=None):
    from tests.modflow.models import POINT, aquifer, study

    goal = {"method": "auto", "quantity": {"head_at": POINT}, "tolerance": 0.02}
    asked = {"it": goal | {"sensitivity": True, "budget": 4}}
    settings = {"uncertain": UNCERTAIN, "field": {"variance": 0}}
    with tempfile.TemporaryDirectory() as folder:
        truth = true_effects(aquifer(Path(folder, "changed"), change=change))
        aquifer(Path(folder, "model"), change=change)
        studies = (study(folder, asked, seed=seed, **settings) for seed in range(SEEDS))
        found = [pmlmc.estimate(each, "it") for each in studies]
    runs = f"{np.mean([each.sensitivity_runs for each in found]):.0f}"
    for entry, true in zip(UNCERTAIN, truth, strict=True):
        own = [row for each in found for row in each.sensitivity if row["input"] == entry]
        misses = np.array([row["total_effect"] for row in own]) - true
        stated = np.array([row["error"] for row in own])
        errors = (f"{np.sqrt(np.mean(each**2)):.4f}" for each in (misses, stated))
        yield name, runs, entry, f"{true:.3f}", *errors, (abs(misses) <= 2 * stated).sum()


def run():
    header = "Model", "Further runs", "Input", "Total effect", "True error", "Stated"
    found = chain(
        model_rows("Plain"),
        model_rows("With a mover", add_mover),
    )
    print_table([*header, "Seeds within twice that"], found)
