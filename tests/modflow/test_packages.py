"""Packages and options that the stand-in knows only in part, or not at all."""

import numpy as np
import pytest

from tests.modflow.models import POINT, aquifer, flopy, paired_samples, runs, study


def with_everything(model):
    """Add a stream, a mover, a multi-aquifer well, time series, adaptive steps and transport."""
    mf6, simulation = flopy.mf6, model.simulation
    reaches = [
        (n, (0, 2 + n, 1), 100, 2, 1e-3, 21 - n / 10, 1, 0.2, 0.03, 1, 1, 0, name)
        for n, name in enumerate(["brook", "ford"])
    ]
    stream = {"packagedata": reaches, "connectiondata": [(0, -1), (1, 0)], "nreaches": 2}
    stream["time_conversion"] = 86400
    mf6.ModflowGwfsfr(
        model, pname="sfr", boundnames=True, mover=True, perioddata=[(0, "inflow", 5000)], **stream
    )
    model.drn.mover = True
    mf6.ModflowGwfmvr(
        model,
        maxmvr=1,
        maxpackages=2,
        packages=[("drn_0",), ("sfr",)],
        perioddata=[("drn_0", 0, "sfr", 0, "factor", 0.5)],
    )
    mf6.ModflowGwfmaw(
        model,
        boundnames=True,
        nmawwells=2,
        packagedata=[(0, 0.1, 0, 20, "thiem", 2, "Old"), (1, 0.1, 0, 20, "thiem", 1, "New Well")],
        connectiondata=[
            (well, n, cell, 30, 0, 0, 0)
            for well, n, cell in [(0, 0, (0, 0, 3)), (0, 1, (1, 0, 3)), (1, 0, (1, 5, 2))]
        ],
        perioddata=[(0, "rate", -20), (1, "rate", -35)],
    )
    lists = {
        0: [((1, 0, 7), 17, "leak", 2, "pond"), ((1, 1, 7), 17, 5, 1, "marsh")],
        1: [((1, 1, 7), 17, 5, 1, "marsh"), ((1, 0, 7), 17, "leak", 2, "pond")],
    }
    keys = {"auxiliary": "share", "auxmultname": "share", "boundnames": True}
    wetlands = mf6.ModflowGwfghb(model, pname="wetlands", stress_period_data=lists, **keys)
    wetlands.ts.initialize(
        filename="leak.ts",
        timeseries=[(0, 3), (50, 9)],
        time_series_namerecord="leak",
        interpolation_methodrecord="linear",
    )
    simulation.tdis.ats.initialize(filename="a.ats", maxats=1, perioddata=[(1, 0.5, 0.1, 4, 2, 2)])
    model.npf.k.store_as_external_file("k.bin", binary=True)

    tracer = mf6.ModflowGwt(simulation, "tracer")
    mf6.ModflowGwtdis(tracer, nlay=2, nrow=6, ncol=8, delr=100, delc=100, top=30, botm=[10, 0])
    for package in mf6.ModflowGwtic, mf6.ModflowGwtadv, mf6.ModflowGwtssm, mf6.ModflowGwtoc:
        package(tracer)
    mf6.ModflowGwtmst(tracer, porosity=0.2)
    mf6.ModflowGwtmvt(tracer)
    solver = mf6.ModflowIms(simulation, filename="t.ims", pname="t", linear_acceleration="bicgstab")
    simulation.register_ims_package(solver, ["tracer"])
    mf6.ModflowGwfgwt(simulation, exgmnamea="site", exgmnameb="tracer")


@pytest.mark.slow
def test_boundnames_and_times_against_flopy(tmp_path):
    model = aquifer(tmp_path / "model", transient=True, change=with_everything)
    asked = {name: runs({"outflow": name}) for name in ("ford", "new well", "pond", "drn", "sto")}
    asked |= {"early pond": runs({"outflow": "pond"}, time=1)}
    asked |= {f"head {time}": runs({"head_at": POINT}, time=time) for time in (10, 20)}
    factors, pairs = paired_samples(study(tmp_path, asked), 6)

    for array in model.npf.k, model.npf.k22, model.npf.k33:
        array.set_data(array.array * factors[2].reshape(array.array.shape))
    model.simulation.write_simulation(silent=True)
    assert model.simulation.run_simulation(silent=True)[0]
    budget, heads = model.output.budget(), model.output.head()

    def outflows(step=-1, **keys):
        found = budget.get_data(totim=budget.get_times()[step], **keys)
        return [-(each["q"] if each.dtype.names else each) for each in found]

    expected = {
        "ford": outflows(text="SFR")[0][1],
        "new well": 35,
        "pond": outflows(text="GHB")[1][1],
        "drn": outflows(text="DRN")[0][0] + outflows(text="DRN-TO-MVR")[0][0],
        "sto": outflows(text="STO-SS")[0].sum() + outflows(text="STO-SY")[0].sum(),
        "early pond": outflows(0, text="GHB")[1][0],
    }
    for time in 10, 20:
        expected[f"head {time}"] = np.interp(time, *heads.get_ts((0, 3, 3)).T)
    for name, (modflow, stand_in) in pairs.items():
        assert modflow[2] == pytest.approx(expected[name], rel=1e-5), name
        assert np.std(modflow - stand_in) < np.std(modflow) / 3 + 1e-4, name
