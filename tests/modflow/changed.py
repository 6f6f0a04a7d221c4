"""A made-up transient model whose packages FloPy builds with changed values, in every form.

Each builder takes the model and `g`, where g(group, period) is what a sample adds to a level, or to
the logarithm of another value. Groups are boundnames, layers or zones in their order, from 0.
"""

import numpy as np

from tests.modflow.models import COLUMNS, MF6, ROWS, _add_grid, flopy

mf6 = flopy.mf6
LENGTHS = 1, 10, 30, 20  # of the stress periods, of which the first is steady
PERIODS = range(len(LENGTHS))
TIMES = [0, 1, 6, 25, 50, 61]
SHAPE = ROWS, COLUMNS
PATTERN = 1 + np.arange(ROWS * COLUMNS).reshape(SHAPE) / 50
ZONES = np.repeat([[0, 0, 7, 7, 7, 2, 2, 2]], ROWS, axis=0)


def unchanged(group, period=0, point=0):
    return 0.0


def build(folder, add, g=unchanged, grid="dis"):
    """Write the model with the packages that `add` gives it, and return it."""
    simulation = mf6.MFSimulation(sim_ws=folder, exe_name=MF6, verbosity_level=0)
    simulation.simulation_data.float_precision = 15
    simulation.simulation_data.float_characters = 24
    periods = [(length, 1 if length == 1 else 2, 1) for length in LENGTHS]
    mf6.ModflowTdis(simulation, time_units="days", nper=len(periods), perioddata=periods)
    closure = {"outer_dvclose": 1e-9, "inner_dvclose": 1e-10, "outer_maximum": 200}
    mf6.ModflowIms(simulation, linear_acceleration="bicgstab", **closure)
    model = mf6.ModflowGwf(simulation, "site", newtonoptions="newton")
    model.cell = _add_grid(model, grid, 2)
    mf6.ModflowGwfic(model, strt=20.0)
    add(model, g)
    for kind, plain in ("npf", conductivity), ("sto", storage), ("chd", fixed), ("wel", wells):
        if not model.get_package(kind):
            plain(model, unchanged)
    mf6.ModflowGwfoc(model, head_filerecord="site.hds", saverecord=[("head", "last")])
    simulation.write_simulation(silent=True)
    return model


def _by_cell(model, top, bottom):
    values = np.array([top + 0 * PATTERN, bottom + 0 * PATTERN])
    return values.reshape(model.modelgrid.shape)


def conductivity(model, g, k=1, k22=1, k33=1, **options):
    arrays = {
        "k": (5 * PATTERN, 8, k),
        "k22": (3, 4, None if model.get_package("disu") else k22),
        "k33": (0.05, 0.2, k33),
    }
    given = {
        name: _by_cell(model, top * np.exp(power * g(0)), bottom * np.exp(power * g(1)))
        for name, (top, bottom, power) in arrays.items()
        if power is not None
    }
    mf6.ModflowGwfnpf(model, icelltype=_by_cell(model, 1, 0).astype(int), **given | options)


def only_k(model, g, horizontal=0):
    """K33 is left out of the user's model, where it follows K."""
    k = _by_cell(model, 0.1, 0.2)
    both = {"k33": k * np.exp((1 - horizontal) * g(0))} if g(0) else {}
    mf6.ModflowGwfnpf(model, k=k * np.exp(horizontal * g(0)), **both)


def k_field(model, g):
    factors = np.exp([[g(layer, point=n) for n in range(PATTERN.size)] for layer in range(2)])
    mf6.ModflowGwfnpf(model, k=5.0, k33=0.05 * factors.reshape(2, *SHAPE))


def storage(model, g, ss=0, sy=0):
    kinds = {"steady_state": {0: True}, "transient": {1: True}}
    mf6.ModflowGwfsto(
        model,
        iconvert=_by_cell(model, 1, 0).astype(int),
        ss=_by_cell(model, 1e-4 * np.exp(ss * g(0)), 1e-3 * np.exp(ss * g(1))),
        sy=_by_cell(model, 0.05 * np.exp(sy * g(0)), 0.1),
        **kinds,
    )


def yield_by_zone(model, g):
    factors = np.exp(np.select([ZONES == 2, ZONES == 7], [g(0), g(1)]))
    top = np.where(ZONES, (0.05 * factors).clip(0.04, 0.07), 0.05) if g(0) else 0.05
    kinds = {"steady_state": {0: True}, "transient": {1: True}}
    mf6.ModflowGwfsto(model, iconvert=[1, 0], ss=1e-4, sy=[top, 0.1], **kinds)


def fixed(model, g):
    rows = [(model.cell(0, row, 0), 22.0 + g(0)) for row in range(ROWS)]
    mf6.ModflowGwfchd(model, stress_period_data=rows)


def wells(model, g, **options):
    """The list changes its order, and stays in force in the last period."""
    places = {"east": (1, 4, 6), "Mill Pond": (1, 2, 3), "": (0, 1, 5)}

    def listed(period):
        rows = [
            (model.cell(*places[name]), -60.0 * min(period + 1, 3) * np.exp(g(n, period)), name)
            for n, name in enumerate(sorted(places, key=str.lower))
        ]
        return [(cell, rate, name or None) for cell, rate, name in rows[:: (-1) ** period]]

    data = {period: listed(period) for period in (PERIODS if g(1, 3) else range(3))}
    mf6.ModflowGwfwel(model, pname="wells", boundnames=True, stress_period_data=data, **options)


def binary_wells(model, g):
    rows = [(model.cell(1, 4, 6), -200 * np.exp(g(0)), 1.5), (model.cell(1, 2, 3), 0.0, 2.0)]
    data = {1: {"filename": "wells.bin", "binary": True, "data": rows}}
    mf6.ModflowGwfwel(model, auxiliary="times", auxmultname="times", stress_period_data=data)


def _series(package, columns, method):
    table = list(zip(TIMES, *columns.values(), strict=True))
    package.ts.initialize(
        filename=f"{package.package_name}.ts",
        timeseries=table,
        time_series_namerecord=[list(columns)],
        interpolation_methodrecord=[[method] * len(columns)],
    )


def wells_in_series(model, g, method="stepwise"):
    """Two wells follow one series, which the changed model has for each well and period."""
    rates = np.array([-50, -80, -300, -20, -200, -100.0])
    cells = model.cell(1, 4, 6), model.cell(1, 2, 3)
    name = (lambda well, period: f"q{well}{period}") if g(0, 3) else (lambda *_: "q")
    data = {p: [(cell, name(n, p), "ab"[n]) for n, cell in enumerate(cells)] for p in PERIODS}
    package = mf6.ModflowGwfwel(
        model, boundnames=True, stress_period_data=data if g(0, 3) else {0: data[0]}
    )
    _series(package, {name(n, p): rates * np.exp(g(n, p)) for n in (0, 1) for p in PERIODS}, method)


def wells_with_a_gap(model, g):
    """MODFLOW passes over a record with its mark for no data."""
    package = mf6.ModflowGwfwel(model, stress_period_data=[(model.cell(1, 4, 6), "q")])
    rates = np.array([-50, -80, np.nan, -20, -200, -100.0]) * np.exp(g(0))
    _series(package, {"q": np.nan_to_num(rates, nan=3e30)}, "linear")


def _top(model):
    return [model.cell(0, row, column) for row, column in np.ndindex(SHAPE)]


def recharge_list(model, g):
    rows = [(cell, 1e-3 * np.exp(g(0, point=n))) for n, cell in enumerate(_top(model))]
    mf6.ModflowGwfrch(model, stress_period_data=rows)


def recharge_arrays(model, g):
    """The array of the second period stays in force."""
    periods = PERIODS if g(0, 3) else range(2)
    rates = {p: 5e-4 * min(p + 1, 2) * PATTERN * np.exp(g(0, p)) for p in periods}
    layers = {0: (ZONES == 2).astype(int)}
    mf6.ModflowGwfrcha(model, pname="rain", irch=layers, recharge=rates)


def recharge_in_series(model, g):
    """The series is of arrays, and the changed model has one for each period."""
    names = {p: f"r{p}" if g(0, 3) else "r" for p in (PERIODS if g(0, 3) else [0])}
    package = mf6.ModflowGwfrcha(
        model, recharge={p: f"TIMEARRAYSERIES {name}" for p, name in names.items()}
    )
    for period, name in names.items():
        arrays = {
            t * 1.0: PATTERN * (1 + n % 3) * np.exp(g(0, period)) for n, t in enumerate(TIMES)
        }
        (package.tas.append_package if period else package.tas.initialize)(
            filename=f"{name}.tas",
            tas_array=arrays,
            time_series_namerecord=name,
            interpolation_methodrecord="linear",
            sfacrecord=5e-4,
        )


def recharge_that_ends(model, g):
    """A block that does not renew a series ends it."""
    recharge_in_series(model, lambda group, period: g(group) * (period == 0))
    model.rcha.irch = {2: 0}


def ponded_evaporation(model, g):
    rows = [(cell, 15.0, 1e-3, 4.0, 0.5 * np.exp(g(0))) for cell in _top(model)]
    mf6.ModflowGwfevt(model, surf_rate_specified=True, stress_period_data=rows)


def _changed(values, column, g, levels):
    """Return a dictionary's values, with one of them changed."""
    own = values[column]
    return list((values | {column: own + g if column in levels else own * np.exp(g)}).values())


def evaporation(model, g, column):
    values = {"surface": 22.5, "rate": 1e-3, "depth": 4.0, "pxdp": 0.4, "petm": 0.3}
    rows = [(cell, *_changed(values, column, g(0), ["surface"])) for cell in _top(model)]
    mf6.ModflowGwfevt(model, nseg=2, stress_period_data=rows)


def evaporation_arrays(model, g, column):
    """The second period renews only the rate."""
    values = {"surface": 22.5, "rate": 1e-3, "depth": 4.0}
    surface, rate, depth = _changed(values, column, g(0), ["surface"])
    mf6.ModflowGwfevta(model, surface=surface, rate={0: rate, 1: rate * PATTERN}, depth=depth)


def river(model, g, column, only=None):
    values = {"stage": 25.0, "cond": 40.0, "rbot": 23.5 if column == "rbot" else 15.0}
    rows = []
    for row in range(ROWS):
        name = "north" if row < 2 else "south"
        own = _changed(values, column, g(0) * (only in (None, name)), ["stage", "rbot"])
        rows.append((model.cell(0, row, 6), own[0], own[1] / 8, own[2], name))
    mf6.ModflowGwfriv(model, pname="river", boundnames=True, stress_period_data=rows)


def river_in_series(model, g):
    rows = [(model.cell(0, row, 6), "stage", 40.0, 15.0) for row in range(ROWS)]
    package = mf6.ModflowGwfriv(model, stress_period_data=rows)
    _series(package, {"stage": np.array([18, 18, 19, 21, 17, 18.0]) + g(0)}, "linearend")


def drain(model, g, column):
    values = _changed({"elev": 18.0, "cond": 30.0}, column, g(0), ["elev"])
    mf6.ModflowGwfdrn(model, stress_period_data=[(model.cell(0, 1, 2), *values)])


def general_head(model, g, column):
    values = _changed({"bhead": 17.0, "cond": 30.0}, column, g(0), ["bhead"])
    mf6.ModflowGwfghb(model, stress_period_data=[(model.cell(1, 5, 7), *values)])


def general_head_arrays(model, g):
    is_given = np.array([0 * ZONES, ZONES == 2])
    heads, conductances = (np.where(is_given, x, 3e30) for x in (17.0, 3 * np.exp(g(0))))
    mf6.ModflowGwfghbg(model, bhead=heads, cond=conductances)


def barrier(model, g, value=0.01):
    pairs = [(model.cell(n, row, 4), model.cell(n, row, 5)) for n in (0, 1) for row in range(ROWS)]
    mf6.ModflowGwfhfb(model, stress_period_data=[(*pair, value * np.exp(g(0))) for pair in pairs])


def stream(model, g):
    """The last reach lies in no cell."""
    cells = [*(model.cell(0, row, 6) for row in range(3)), "none"]
    reaches = [
        (n, cell, 100, 5, 1e-3, 19 - 0.1 * n, 1, 0.1 * np.exp(g(0)), 0.03, 1 + (0 < n < 3), 1, 0)
        for n, cell in enumerate(cells)
    ]
    mf6.ModflowGwfsfr(
        model,
        time_conversion=86400,
        nreaches=4,
        packagedata=reaches,
        connectiondata=[[0, -1], [1, 0, -2], [2, 1, -3], [3, 2]],
        perioddata=[(0, "inflow", 5000)],
    )


def lakes(model, g):
    beds = [(0, 0, 1, 5, 0.01), (0, 1, 1, 6, "none"), (1, 0, 4, 5, 0.02)]
    connections = [
        (lake, n, model.cell(0, *at), "vertical", leak, 0, 0, 0, 0)
        for lake, n, *at, own in beds
        for leak in [own if own == "none" else own * np.exp(g(lake))]
    ]
    mf6.ModflowGwflak(
        model,
        boundnames=True,
        nlakes=2,
        packagedata=[(0, 31.0, 2, "mere"), (1, 31.0, 1, "tarn")],
        connectiondata=connections,
        perioddata=[(0, "status", "constant"), (1, "status", "constant")],
    )


def long_well(model, g):
    skin = min(0.5 * np.exp(g(0)), 10)
    mf6.ModflowGwfmaw(
        model,
        nmawwells=1,
        packagedata=[(0, 0.15, 0.0, 20.0, "cumulative", 2)],
        connectiondata=[(0, n, model.cell(n, 3, 5), 30.0, 0.0, skin, 0.5) for n in (0, 1)],
        perioddata=[(0, "status", "constant"), (0, "well_head", 15.0)],
    )
