"""A sample is MODFLOW's own answer for its field, and the stand-in follows it closely."""

import numpy as np
import pytest

import pmlmc
from tests.modflow.models import POINT, aquifer, flopy, paired_samples, runs, study

QUESTIONS = {
    "head": runs({"head_at": POINT}),
    "river": runs({"outflow": "RIV"}),
    "north": runs({"outflow": "north"}),
    "both": runs({"outflow": ["chd", "drn_0"]}),
}


def by_flopy(model, factors, step=-1):
    """Answer the QUESTIONS with FloPy alone, after scaling the model's own arrays."""
    for array in model.npf.k, model.npf.k22, model.npf.k33:
        if array.has_data() and not (array is model.npf.k33 and model.npf.k33overk.get_data()):
            array.set_data(array.array * factors.reshape(array.array.shape))
    model.simulation.simulation_data.float_precision = 15
    model.simulation.write_simulation(silent=True)
    assert model.simulation.run_simulation(silent=True)[0]
    heads, budget = model.output.head(), model.output.budget()
    time = heads.get_times()[step]
    flows = {n: -budget.get_data(text=n, totim=time)[0]["q"] for n in ("RIV", "CHD", "DRN")}
    return {
        "head": heads.get_data(totim=time).ravel()[3 * 8 + 3],
        "river": flows["RIV"].sum(),
        "north": flows["RIV"][:2].sum(),
        "both": flows["CHD"].sum() + flows["DRN"].sum(),
    }


def as_ratio(model):
    model.npf.k33overk, model.npf.k33 = True, 0.01


@pytest.mark.parametrize(
    ("options", "time", "step"),
    [
        ({"newton": False, "change": as_ratio}, None, -1),
        ({"grid": "disv", "transient": True}, 20, 12),
        pytest.param({"grid": "disu", "k22": None}, None, -1, marks=pytest.mark.slow),
    ],
)
def test_both_levels_against_flopy(tmp_path, options, time, step):
    model = aquifer(tmp_path / "model", **options)
    asked = {name: each | {"time": time} for name, each in QUESTIONS.items()}
    factors, pairs = paired_samples(study(tmp_path, asked), 6)
    expected = by_flopy(model, factors[3], step)
    for name, (modflow, stand_in) in pairs.items():
        assert modflow[3] == pytest.approx(expected[name], rel=1e-6), name
        assert np.std(modflow - stand_in) < np.std(modflow) / (30 if time else 300), name


def test_a_rotated_grid_is_read_in_map_coordinates(tmp_path):
    def placed(model):
        model.dis.xorigin, model.dis.yorigin, model.dis.angrot = 5e5, 4e6, 30

    model = aquifer(tmp_path / "model", change=placed)
    point = [float(centres[3, 3]) for centres in model.modelgrid.xyzcellcenters[:2]]
    asked = {"head": runs({"head_at": point}), "map": runs("head")}
    still = study(tmp_path, asked, field={"variance": 0})
    head, heads = (pmlmc.estimate(still, name) for name in asked)
    assert head.value == pytest.approx(by_flopy(model, np.ones(96))["head"], abs=1e-7)
    assert heads.mean[27] == head.value
    assert heads.points[heads.cells[27]].mean(axis=0)[:2] == pytest.approx(point)
    assert head.water_budget[-1]["mean"] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_dry_cell_is_an_outcome(tmp_path):
    def on_a_ledge(model):
        bottoms = model.dis.botm.array
        bottoms[0, 3, 3] = 20.4  # about the mean head there
        model.dis.botm, model.ic.strt = bottoms, 25.0

    aquifer(tmp_path / "model", newton=False, change=on_a_ledge)
    asked = {
        "wet": runs({"head_at": POINT}, 12, statistic={"above": 20.4}),
        "map": runs("head", 12),
    }
    wet, heads = (pmlmc.estimate(study(tmp_path, asked), name) for name in asked)
    assert 0 < wet.dry_probability < 1
    assert wet.dry_probability == pytest.approx(1 - wet.value) == heads.dry_probability[27]
    assert heads.mean.min() > 17
    assert "dry" in " ".join(wet.warnings)


@pytest.mark.slow
def test_a_second_model_stays_as_it_stands(tmp_path):
    def with_neighbour(model):
        mf6, simulation = flopy.mf6, model.simulation
        other = mf6.ModflowGwf(simulation, "east", newtonoptions="newton")
        mf6.ModflowGwfdis(other, nrow=1, ncol=2, delr=100, delc=100, top=30, botm=0)
        mf6.ModflowGwfnpf(other, k=2.0)
        mf6.ModflowGwfoc(other)
        mf6.ModflowGwfic(other, strt=15)
        mf6.ModflowGwfchd(other, stress_period_data=[((0, 0, 1), 15.0)])
        link = [((1, 0, 7), (0, 0, 0), 1, 50, 50, 100)]
        names = {"exgmnamea": "site", "exgmnameb": "east"}
        mf6.ModflowGwfgwf(simulation, nexg=1, exchangedata=link, **names)
        simulation.register_ims_package(simulation.ims, ["site", "east"])

    model = aquifer(tmp_path / "model", k22=None, change=with_neighbour)
    with pytest.raises(pmlmc.PmlmcError, match="with the key `model`, as one of site, east"):
        study(tmp_path, QUESTIONS)
    factors, pairs = paired_samples(study(tmp_path, QUESTIONS, modflow={"model": "Site"}), 2)
    assert pairs["head"][0][1] == pytest.approx(by_flopy(model, factors[1])["head"], abs=1e-6)
