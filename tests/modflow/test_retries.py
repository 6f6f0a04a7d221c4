"""A retry solves a sample's own equations, or else the run counts as failed."""

import numpy as np
import pytest

import pmlmc
from pmlmc.models.modflow import runs as running
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.prepared import RETRIES
from pmlmc.models.modflow.process import scratch_folder
from tests.modflow.models import MF6, POINT, aquifer, paired_samples, runs, study
from tests.modflow.test_reading import MIDDLE, answer, strip


def test_heavy_damping_finds_a_head_that_light_damping_jumps_over(tmp_path, monkeypatch):
    """A well raises the middle head to 6, above which evaporation sets in within 0.03."""
    strip(
        tmp_path,
        "WEL6 m.wel",
        "EVT6 m.evt",
        m_wel={"dimensions": "MAXBOUND 1", "period 1": "1 1 3 16"},
        m_evt={"dimensions": "MAXBOUND 1;NSEG 1", "period 1": "1 1 3 6.03 0.01 0.03"},
    )
    given = study(tmp_path, {"head": runs(MIDDLE["quantity"], 8)}, seed=1)
    factors, pairs = paired_samples(given, 8)
    resistances = (1 / factors[:, :-1] + 1 / factors[:, 1:]) / 40
    west = 1 / resistances[:, :2].sum(axis=1)
    east = 1 / resistances[:, 2:].sum(axis=1)
    free = (10 * west + 16) / (west + east)
    slope = 100 / 0.03
    expected = np.minimum(free, (10 * west + 16 + 6 * slope) / (west + east + slope))
    assert pairs["head"][0] == pytest.approx(expected, abs=1e-7)
    assert pmlmc.estimate(given, "head").failed_runs == 0
    monkeypatch.setattr(running, "RETRIES", RETRIES[:1])
    assert pmlmc.estimate(given, "head").failed_runs > 0


def test_a_retry_counts_only_if_its_water_budget_closes(tmp_path, monkeypatch):
    """The closure is so loose that the first retry ends with 45% too much outflow."""
    strip(
        tmp_path,
        "WEL6 m.wel",
        m_npf={"griddata": "ICELLTYPE;CONSTANT 1;K;CONSTANT 200"},
        m_chd={"period 1": "1 1 1 2;1 1 5 2"},
        m_ic={"griddata": "STRT;INTERNAL;2 2.00025 2.0005 2.00025 2"},
        m_nam={"options": "NEWTON"},
        m_ims={
            "options": "NO_PTC",
            "nonlinear": "OUTER_DVCLOSE 2;OUTER_MAXIMUM 1",
            "linear": "INNER_DVCLOSE 1e-11;LINEAR_ACCELERATION BICGSTAB",
        },
        m_wel={"dimensions": "MAXBOUND 1", "period 1": "1 1 3 0.2"},
    )
    flow = answer(tmp_path, runs({"outflow": "chd"}), 1e-4)
    assert (flow.retried_runs, flow.failed_runs) == (2, 0)
    assert flow.value == pytest.approx(0.2, rel=0.01)
    monkeypatch.setattr(running, "RETRIES", RETRIES[:1])
    assert answer(tmp_path, runs({"outflow": "chd"}), 1e-4).failed_runs == 2


def test_a_well_that_dries_its_cell_whenever_that_is_wet_has_no_solution(tmp_path):
    def rewetting(model):
        model.npf.rewet_record = [("WETFCT", 1.0, "IWETIT", 1, "IHDWET", 0)]
        model.npf.wetdry = 0.01
        model.npf.icelltype = 1
        model.npf.k33 = 0.5
        model.wel.stress_period_data = {0: [((0, 4, 3), -300.0)]}

    aquifer(tmp_path / "model", newton=False, change=rewetting)
    field = {"variance": 2, "correlation_length": 250}
    given = study(tmp_path, {"head": runs({"head_at": POINT}, 8)}, field=field)
    head = pmlmc.estimate(given, "head")
    assert (head.retried_runs, head.failed_runs) == (1, 1)


@pytest.mark.parametrize("linear", [None, "INNER_DVCLOSE 1e-9"])
def test_a_retry_keeps_the_closures_whichever_blocks_the_solver_has(tmp_path, linear):
    strip(tmp_path)
    blocks = {
        "options": "PRINT_OPTION SUMMARY",
        "nonlinear": "OUTER_DVCLOSE 7e-7",
        "linear": linear,
    }
    text = "".join(f"BEGIN {n}\n{line}\nEND {n}\n" for n, line in blocks.items() if line)
    (tmp_path / "model" / "m.ims").write_text(text)
    simulation = Simulation(tmp_path / "model")
    files = simulation.files | edits.damped(simulation, *RETRIES[0].damping)
    with scratch_folder(MF6, files.items()) as scratch:
        assert not scratch.run(None).failure
        listing = (scratch.folder / "mfsim.lst").read_text()
    assert "0.700000E-06" in listing and "INCOMPLETE LUT" in listing
    assert ("0.10000E-08" in listing) == bool(linear)
