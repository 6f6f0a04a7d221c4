"""Where the stand-in knows a model's equations, it gives MODFLOW's own answer."""

import math
import struct

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.lanes.layout import aligned_zeros
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.stand_in.network import BOTH_CELLS, CONSTANT, UPSTREAM, Forcing, Links
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.models.modflow.traits import Traits
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from tests.modflow.models import runs, study
from tests.modflow.test_inputs import edit
from tests.modflow.test_reading import MIDDLE, STORAGE, strip


def varied(low, high, count=30):
    values = np.random.default_rng(count).uniform(low, high, count)
    return "INTERNAL;" + ";".join(f"{each:.4f}" for each in values)


def listing(rows, options="", dimensions=""):
    return {"options": options, "dimensions": f"MAXBOUND 9;{dimensions}", "period 1": rows}


def npf(more="", options="", kinds="CONSTANT 0"):
    return {"options": options, "griddata": f"ICELLTYPE;{kinds};K;{varied(1, 4)};{more}"}


def storage(options="", kind=0):
    # The stand-in's elastic storage does not shrink with the water table.
    elastic = "CONSTANT 0" if kind else varied(1e-3, 2e-3)
    arrays = f"ICONVERT;CONSTANT {kind};SS;{elastic};SY;CONSTANT 0.02"
    return {"options": options, "griddata": arrays, "period 1": "TRANSIENT"}


# No two rows, columns or layers are alike, and one cell is inactive.
BLOCK = {
    "m_dis": {
        "options": "ANGROT 25",
        "dimensions": "NLAY 2;NROW 3;NCOL 5",
        "griddata": "DELR;INTERNAL;100 80 120 90 60;DELC;INTERNAL;50 70 110;"
        f"TOP;{varied(9, 12, 15)};BOTM LAYERED;CONSTANT -2;CONSTANT -9;"
        "IDOMAIN;INTERNAL;5*1;5*1;0 4*1;5*1;5*1;5*1",
    },
    "m_npf": npf(),
    "m_ims": {
        "nonlinear": "OUTER_DVCLOSE 1e-9;OUTER_MAXIMUM 200",
        "linear": "INNER_DVCLOSE 1e-11;INNER_RCLOSE 1e-9;LINEAR_ACCELERATION BICGSTAB",
    },
    "m_wel": listing("2 2 3 -20"),
}
WALLS = {"dimensions": "MAXHFB 3", "period 1": "1 1 3 1 1 2 0.004;1 2 2 1 2 3 -0.3;2 2 4 2 3 4 0"}
# Under a water table, the stand-in's barriers are exact only between cells of one thickness.
LEVEL = BLOCK["m_dis"] | {
    "griddata": BLOCK["m_dis"]["griddata"].replace(varied(9, 12, 15), "CONSTANT 11")
}
STEPS = {"perioddata": "6 3 1.5"}
WATER_TABLE = npf("K33;CONSTANT 0.01", kinds="INTERNAL;15*1 15*0")
CASES = {
    "angles": {"m_npf": npf(f"K22;{varied(0.2, 0.5)};K33;CONSTANT 0.01;ANGLE1;{varied(10, 70)}")},
    "ratios": {"m_npf": npf("K22;CONSTANT 0.3;K33;CONSTANT 0.002", "K22OVERK;K33OVERK")},
    "barriers": {
        "m_tdis": {"dimensions": "NPER 3", "perioddata": "1 1 1;1 1 1;1 1 1"},
        "m_hfb": WALLS | {"period 1": "1 1 3 1 1 4 1e-4", "period 2": WALLS["period 1"]},
    },
    "specific storage": {"m_tdis": STEPS, "m_sto": storage()},
    "storage coefficient": {"m_tdis": STEPS, "m_sto": storage("STORAGECOEFFICIENT")},
    "leaks": {
        "m_ghb": listing(
            "2 3 1 8 4 9 0.5 pond;2 3 5 1 3 9 2", "AUXILIARY a b;AUXMULTNAME b;BOUNDNAMES"
        ),
        "m_riv": listing("1 2 2 9 6 5.8;1 2 4 8 3 7;1 3 3 6 5 1;1 1 1 9 5 1"),
        "m_drn": listing("1 1 3 5.2 30;1 3 4 2 7;1 3 2 11 9"),
    },
    "segments": {
        "m_evt": listing(
            ";".join(f"1 2 {n} {2 + n} 1e-3 5 0.2 0.6 0.7 0.2 1.5" for n in range(1, 6)),
            "AUXILIARY crop;AUXMULTNAME crop",
            "NSEG 3",
        ),
    },
    "arrays": {
        "m_tdis": {"dimensions": "NPER 2", "perioddata": "1 1 1;1 1 1"},
        "m_evt": {
            "options": "READASARRAYS;FIXED_CELL",
            "period 1": f"SURFACE;{varied(3, 9, 15)};RATE;CONSTANT 1e-4;DEPTH;CONSTANT 4",
            "period 2": "RATE;CONSTANT 4e-4",
        },
        "m_ghb": {
            "options": "READARRAYGRID",
            "dimensions": "",
            "period 1": "BHEAD;INTERNAL;17*3e30 4 12*3e30;COND;INTERNAL;17*3e30 20 12*3e30",
        },
    },
    "water table": {"m_npf": WATER_TABLE, "m_hfb": WALLS, "m_dis": LEVEL},
    "newton": {"m_npf": WATER_TABLE, "m_nam": {"options": "NEWTON"}},
    "specific yield": {"m_npf": WATER_TABLE, "m_tdis": STEPS, "m_sto": storage(kind=1)},
}


def block(folder, **files):
    files = BLOCK | files
    own = [name[2:] for name in files if name[2:] not in ("dis", "npf", "ims", "tdis", "nam")]
    strip(folder, *(f"{kind}6 m.{kind}" for kind in own), **files)


def solver_of(given):
    return problem_of(given).model.solver(Series("random", 2))


def assert_levels_agree(given):
    solver = solver_of(given)
    factors = aligned_zeros(1, given.modflow.cells)
    factors[:] = np.random.default_rng(3).lognormal(0, 0.6, factors.shape)
    stand_in = StandIn(solver.prepared, 1e-9)(factors)  # so that only the equations can differ
    made = solver.runs(factors, 2)
    modflow = solver.merged(made, factors, lambda: stand_in)
    assert all(run.snapshots for run in made)
    for ours, theirs in zip(stand_in, modflow, strict=True):
        assert np.ptp(theirs.heads[..., :2], axis=2).max() > 0.05
        assert ours.heads[..., :2] == pytest.approx(theirs.heads[..., :2], abs=2e-5)
        assert ours.outflows[..., :2] == pytest.approx(theirs.outflows[..., :2], abs=2e-4)


@pytest.mark.parametrize("case", CASES)
def test_each_option_is_read_as_modflow_reads_it(tmp_path, case):
    block(tmp_path, **CASES[case])
    assert_levels_agree(study(tmp_path, {"map": runs("head")}))


def test_time_series_and_binary_lists_give_the_conductances(tmp_path):
    block(
        tmp_path,
        m_tdis={"perioddata": "4 1 1"},
        m_ghb=listing(
            "2 3 1 8 Slow;2 3 5 1 fast;2 1 3 2 one;2 1 1 3 plain",
            "TS6 FILEIN a.ts;TS6 FILEIN b.ts;TS6 FILEIN c.ts",
        ),
        m_drn=listing("OPEN/CLOSE d.bin (BINARY)"),
    )
    series = {
        "a.ts": ("NAMES slow FAST;METHODS linearend linearend;SFACS 2 3", "0 1 9;10 6 2"),
        "b.ts": ("NAME one;METHOD linearend;SFAC 0.5", "0 4;8 20"),
        "c.ts": ("NAME plain;METHOD linearend", "0 2;5 7"),
    }
    for name, (attributes, rows) in series.items():
        text = f"BEGIN ATTRIBUTES;{attributes};END ATTRIBUTES;"
        text += f"BEGIN TIMESERIES;{rows};END TIMESERIES;"
        (tmp_path / "model" / name).write_text(text.replace(";", "\n"))
    drains = struct.pack("<3i2d3i2d", 1, 2, 2, 1.5, 7, 1, 3, 4, 0.5, 3)
    (tmp_path / "model" / "d.bin").write_bytes(drains)
    assert_levels_agree(study(tmp_path, {"map": runs("head")}))


def test_an_unstructured_grid_has_its_listed_connections(tmp_path):
    """Three cells of unlike widths lie in a row, and two more are stacked under the middle one."""
    corners = [(x, y) for y in (0, 50) for x in (0, 60, 200, 300)]
    outlines = ["30 25 4 1 5 6 2", "130 25 4 2 6 7 3", "250 25 4 3 7 8 4"]
    cells = {
        "dimensions": "NODES 5;NJA 13;NVERT 8",
        "griddata": "TOP;INTERNAL;10 12 11 0 -4;BOT;INTERNAL;1 0 2 -4 -11;"
        "AREA;INTERNAL;3000 7000 5000 7000 7000",
        "connectiondata": "IAC;INTERNAL;2 4 2 3 2;JA;INTERNAL;1 2 2 1 3 4 3 2 4 2 5 5 4;"
        "IHC;INTERNAL;1 1 1 1 1 0 1 1 1 0 0 1 0;CL12;INTERNAL;0 30 0 70 70 6 0 50 0 2 2 0 3.5;"
        "HWVA;INTERNAL;0 50 0 50 40 7000 0 40 0 7000 7000 0 7000",
        "vertices": ";".join(f"{n} {x} {y}" for n, (x, y) in enumerate(corners, 1)),
        "cell2d": ";".join(f"{n} {outlines[own]}" for n, own in enumerate([0, 1, 2, 1, 1], 1)),
    }
    strip(
        tmp_path,
        m_nam={"packages": "DISU6 m.disu;IC6 m.ic;NPF6 m.npf;CHD6 m.chd;GHB6 m.ghb"},
        m_disu=cells,
        m_npf={"griddata": "ICELLTYPE;CONSTANT 0;K;INTERNAL;2 3 1 4 5;K33;CONSTANT 0.01"},
        m_chd={"period 1": "1 10 west;3 0 east"},
        m_ghb=listing("5 1 8"),
    )
    given = study(tmp_path, {"map": runs("head")})
    grid = problem_of(given).prepared.grid
    assert grid.layers.tolist() == [1, 1, 1, 2, 3]
    assert grid.areas().tolist() == [3000, 7000, 5000, 7000, 7000]
    assert (given.modflow.cells, given.modflow.columns, given.modflow.layers) == (5, 3, 3)
    assert_levels_agree(given)
    for part in "NVERT 8", "BEGIN vertices", "BEGIN cell2d":
        edit(tmp_path / "model" / "m.disu", part, f"# {part}")
    with pytest.raises(PmlmcError, match="cells have no positions"):
        study(tmp_path, {})


def test_a_dry_cell_is_cut_off_and_a_thin_one_stays_connected(tmp_path):
    """The last cell stands on a ledge, and has a drain that takes nothing."""
    ledge = "DELR;CONSTANT 100;DELC;CONSTANT 100;TOP;CONSTANT 10;BOTM;INTERNAL;4*0 8"
    strip(
        tmp_path,
        "DRN6 m.drn",
        m_dis={"griddata": ledge},
        m_npf={"griddata": "ICELLTYPE;INTERNAL;0 0 1 1 1;K;CONSTANT 2"},
        m_chd={"period 1": "1 1 1 6;1 1 4 2"},
        m_drn=listing("1 1 5 9 3;1 1 4 1 3;1 1 2 1 0;1 1 3 1 0.5"),
    )
    prepared = problem_of(study(tmp_path, {"it": MIDDLE})).prepared
    forcing, middle = prepared.record(Forcing, "0/"), prepared.base.heads[0, 2]
    assert forcing.is_wet.tolist() == [1, 1, 1, 1, 0]
    assert forcing.is_free.tolist() == [0, 1, 1, 0, 0]
    assert forcing.heads[2:] == pytest.approx([middle, 2, 8])
    assert forcing.least_saturation == pytest.approx([0.1, 0.1, middle / 100, 0.02, 1e-4])
    assert (forcing.leak_cells.tolist(), forcing.conductances.tolist()) == ([2], [0.5])
    assert prepared.record(Links).weighting.tolist() == [CONSTANT] + 3 * [BOTH_CELLS]


def test_a_long_step_starts_from_the_mean_of_modflows_heads(tmp_path):
    strip(
        tmp_path,
        "STO6 m.sto",
        "WEL6 m.wel",
        m_tdis={"perioddata": "30 30 1.02"},
        m_sto=STORAGE | {"period 1": "TRANSIENT"},
        m_wel=listing("1 1 3 50"),
    )
    prepared = problem_of(study(tmp_path, {"it": MIDDLE})).prepared
    lengths = 1.02 ** np.arange(30)
    lengths *= 30 / lengths.sum()
    links = 20 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1))
    heads = [np.full(3, 5.0)]
    for rate in 100 / lengths:
        heads.append(np.linalg.solve(links + rate * np.eye(3), rate * heads[-1] + [200, 50, 0]))
    assert len(prepared.intervals) < 25
    first = 0
    for number, interval in enumerate(prepared.intervals):
        forcing = prepared.record(Forcing, f"{number}/")
        own = slice(first, interval.last.number)
        mean = np.average(heads[1:][own], axis=0, weights=lengths[own])
        assert forcing.heads[1:4] == pytest.approx(mean)
        first = own.stop


def test_an_extreme_field_gives_bounded_and_finite_heads(tmp_path):
    strip(tmp_path, "WEL6 m.wel", m_wel=listing("1 1 3 -20"))
    solver = solver_of(study(tmp_path, {"it": MIDDLE}))
    factors = solver.factors(np.zeros((8, 6)))
    factors[0, :, :3] = [0.5, 1e-9, np.nan]
    ((heads, outflows, _),) = solver.stand_in(factors)
    assert heads[0, 2, :4] == pytest.approx([3, 4 - 10 * 10, 4, 4])
    assert outflows[0, :, 2] == pytest.approx(outflows[0, :, 3])


def test_scouts_of_a_conditioned_model_have_the_traits_of_matched_fields(tmp_path):
    strip(tmp_path)
    measured = {"outflows": {"east": {"value": 90, "error": 0.5}}}
    problem = problem_of(study(tmp_path, {"it": MIDDLE}, observations=measured))
    traits_of, _ = problem.ensemble().model.traits()
    traits = traits_of(np.random.default_rng(0).standard_normal((8, 6)))
    factors = traits[:, 5:10][:, np.argsort(-traits[0, :5])]  # from west to east
    resistances = (1 / factors[:, :-1] + 1 / factors[:, 1:]).sum(axis=1) / 40
    assert 10 / resistances == pytest.approx(90, abs=3)


def test_the_scouts_traits_weigh_the_stressed_cells_most(tmp_path):
    strip(tmp_path, "WEL6 m.wel", m_wel=listing("1 1 2 -10;1 1 4 20"))
    given = study(tmp_path, {"it": MIDDLE})
    problem = problem_of(given)
    traits_of, weights = problem.model.traits()
    assert isinstance(traits_of, Traits)
    normals = np.random.default_rng(0).standard_normal((16, 6))
    factors = problem.model.solver(Series("random", 1)).factors(normals)
    heads = as_rows(StandIn(problem.prepared)(factors)[0].heads)
    traits = traits_of(normals)
    root, rest = math.sqrt(2), 5 * [0.1] + 2 * [0.25]
    both = [root / (1 + root), 1 / (1 + root), 0, 0, 0]
    # The well that pumps may be cut at a low head, and the other at a high one.
    assert weights[0] == pytest.approx([0, both[1], 0, 0, 0, *both, *rest])
    assert weights[1] == pytest.approx([both[0], *9 * [0], *rest])
    assert traits[:, :2] == pytest.approx(heads[:, [3, 1]])
    assert traits[:, 5:7] == pytest.approx(as_rows(factors)[:, [3, 1]])
    assert traits[:, 10:15] == pytest.approx(heads)
    assert traits[:, 15:] == pytest.approx(np.tile([10, -10], (16, 1)))


@pytest.mark.parametrize("newton", [False, True])
def test_the_gradients_hold_with_barriers_and_leaks(tmp_path, newton):
    files = CASES["water table"] | CASES["leaks"] | CASES["segments"]
    block(tmp_path, **files, m_nam={"options": "NEWTON" * newton})
    flows = {name: {"value": 1, "error": 1} for name in ("pond", "riv", "evt", "west")}
    problem = problem_of(study(tmp_path, {}, observations={"outflows": flows}))
    predictor, generator = problem.observed.predictor(1), np.random.default_rng(1)
    fields = predictor.conductivities(generator.standard_normal((8, predictor.inputs))).copy()
    directions = generator.standard_normal((predictor.cells, 2))
    values, slopes = predictor.along(directions)(fields)
    predictions, gradients = predictor.gradients(fields[0, :, 0])
    assert (UPSTREAM in problem.prepared.record(Links).weighting) == newton
    assert predictions == pytest.approx(values[0])
    assert gradients @ directions == pytest.approx(slopes[0], rel=1e-3, abs=1e-4)
