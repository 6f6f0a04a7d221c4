"""Build a made-up MODFLOW 6 model of a river valley: python valley.py FOLDER.

A sand with a water table lies on a confined gravel. Rain recharges it, a river drains it, and the
water that is left flows out to the south. In a dry summer, two wells pump from the gravel.
"""

import sys

import flopy
import numpy as np

ROWS, COLUMNS, SIDE = 30, 20, 100.0  # metres and days


def build(folder: str) -> None:
    simulation = flopy.mf6.MFSimulation("valley", sim_ws=folder, verbosity_level=0)
    periods = [(1, 1, 1), *4 * [(30, 3, 1)]]
    flopy.mf6.ModflowTdis(
        simulation, time_units="days", start_date_time="2022-05-31", nper=5, perioddata=periods
    )
    flopy.mf6.ModflowIms(simulation, complexity="moderate", outer_dvclose=1e-5, inner_dvclose=1e-6)
    model = flopy.mf6.ModflowGwf(simulation, modelname="valley", newtonoptions="under_relaxation")

    rows, columns = np.indices((ROWS, COLUMNS))
    river = np.rint(12 + 2.5 * np.sin(np.arange(ROWS) / 4)).astype(int)
    is_active = abs(columns - river[:, None] + 2) < 7.5 + rows / 12
    flopy.mf6.ModflowGwfdis(
        model,
        length_units="meters",
        xorigin=431_000,
        yorigin=5_612_000,
        angrot=15,
        nlay=2,
        nrow=ROWS,
        ncol=COLUMNS,
        delr=SIDE,
        delc=SIDE,
        top=70,
        botm=[35, 20],
        idomain=[is_active.astype(int)] * 2,
    )
    flopy.mf6.ModflowGwfnpf(model, icelltype=[1, 0], k=[4, 12], k33=[0.1, 1])
    flopy.mf6.ModflowGwfic(model, strt=52)
    flopy.mf6.ModflowGwfsto(
        model, iconvert=[1, 0], ss=1e-5, sy=0.12, steady_state={0: True}, transient={1: True}
    )
    flopy.mf6.ModflowGwfrcha(model, pname="rain", recharge={0: 7e-4, 1: 1e-4})

    reaches = []
    for row, column in enumerate(river):
        stage = 52 - 0.12 * row
        reaches.append(
            ((0, row, column), stage, 300, stage - 1.5, "upper" if row < 15 else "lower")
        )
    flopy.mf6.ModflowGwfriv(model, pname="river", boundnames=True, stress_period_data=reaches)
    outlet = [((1, ROWS - 1, column), 48, 40) for column in np.flatnonzero(is_active[-1])]
    flopy.mf6.ModflowGwfghb(model, pname="outlet", stress_period_data=outlet)
    wells = {1: [((1, 13, 6), -900), ((1, 18, 5), -700)]}
    flopy.mf6.ModflowGwfwel(model, pname="wells", stress_period_data=wells)

    simulation.simulation_data.write_headers = False  # they hold the date
    simulation.write_simulation(silent=True)


if __name__ == "__main__":
    build(sys.argv[1] if sys.argv[1:] else "valley")
