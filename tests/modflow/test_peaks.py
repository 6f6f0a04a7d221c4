"""A MODFLOW model whose measured head has two explanations."""

import numpy as np
import pytest

import pmlmc
from tests.modflow.models import MF6, flopy, study


def leaky_strip(folder):
    """Write a confined strip that loses water on its way from a leaky end to a fixed one."""
    mf6 = flopy.mf6
    simulation = mf6.MFSimulation(sim_ws=folder, exe_name=MF6, verbosity_level=0)
    mf6.ModflowTdis(simulation)
    mf6.ModflowIms(simulation, outer_dvclose=1e-8, inner_dvclose=1e-9)
    model = mf6.ModflowGwf(simulation, "site")
    mf6.ModflowGwfdis(model, nrow=2, ncol=9, delr=1 / 8, delc=0.5, top=-9, botm=-10)
    mf6.ModflowGwfnpf(model, k=0.5)
    mf6.ModflowGwfic(model, strt=0)
    mf6.ModflowGwfghb(model, stress_period_data=[((0, row, 0), 1, 0.5) for row in (0, 1)])
    mf6.ModflowGwfchd(model, stress_period_data=[((0, row, 8), 0) for row in (0, 1)])
    mf6.ModflowGwfrcha(model, recharge=-0.2)
    simulation.write_simulation(silent=True)


def test_both_explanations_are_in_the_answer(tmp_path):
    leaky_strip(tmp_path / "model")
    (tmp_path / "heads.csv").write_text("x,y,layer,head\n0.5625,0.25,1,0.15\n")
    given = study(
        tmp_path,
        {"it": {"method": "auto", "quantity": {"outflow": "chd"}, "tolerance": 0.01}},
        field={"mean_error": 1.5, "variance": 1e-6, "correlation_length": 0.2},
        observations={"heads": "heads.csv", "head_error": 0.01},
    )
    flow = pmlmc.estimate(given, "it")

    # For a constant k the cells' balances give the flow into the fixed cells, and the head.
    normals = np.linspace(-8, 8, 100_001)
    k = 0.5 * np.exp(1.5 * normals)
    flows = (0.8 * k - 0.0875) / (1 + k)
    heads = (flows / 2 + 0.01875) / k
    weights = np.exp(-(normals**2 + ((heads - 0.15) / 0.01) ** 2) / 2)
    assert flow.converged and "several explanations" in "".join(flow.warnings)
    assert flow.value == pytest.approx(np.average(flows, weights=weights), abs=0.025)
