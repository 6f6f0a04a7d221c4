"""Scenarios and times, against closed forms and against models that FloPy built."""

import numpy as np
import pytest
from scipy.special import erfc, exp1
from scipy.stats import norm

import pmlmc
from pmlmc.models.modflow.report.wording import ModflowWording
from pmlmc.reporting.answers import in_words
from tests.modflow import changed as c
from tests.modflow.models import POINT, aquifer, flopy, paired_samples, runs, study

mf6 = flopy.mf6
CERTAIN = {"variance": 0}
HEAD, DRAWDOWN = {"head_at": POINT}, {"drawdown_at": POINT}
WELL = {"at": [450, 350], "layer": 2, "rate": [-100, -40]}
ENDS = np.cumsum(c.LENGTHS).tolist()


def dated(model, g):
    model.simulation.tdis.start_date_time = "2020-12-31"
    c.recharge_arrays(model, g)
    c.river(model, c.unchanged, "cond")
    mf6.ModflowUtlobs(model, continuous={"heads.csv": [("Bore", "head", (0, 3, 3))]})
    model.get_package("river").obs.initialize(continuous={"riv.csv": [("gain", "riv", "north")]})


def with_the_well(model, g):
    dated(model, g)
    rates = {period: [((1, 2, 4), rate)] for period, rate in {1: -100, 2: -40, 3: 0}.items()}
    c.wells(model, c.unchanged)
    mf6.ModflowGwfwel(model, pname="new", stress_period_data=rates)


def drier(group, period=0, point=0):
    return np.log(0.5) * (period >= 2)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder of three models, and each one's head and gain at the periods' ends."""
    folder = tmp_path_factory.mktemp("site")
    found = {}
    for name, *how in ("model", dated), ("well", with_the_well), ("dry", dated, drier):
        assert c.build(folder / name, *how).simulation.run_simulation(silent=True)[0]
        tables = (
            np.loadtxt(folder / name / file, delimiter=",", skiprows=1)
            for file in ("heads.csv", "riv.csv")
        )
        found[name] = np.array([each[np.isin(each[:, 0], ENDS), 1] for each in tables])
    return folder, found


def answer(folder, scenario, quantity, uncertain=None, **keys):
    goal = runs(quantity, **keys) | ({"scenario": "it"} if scenario else {})
    settings = {"scenarios": {"it": scenario} if scenario else {}, "uncertain": uncertain or {}}
    return pmlmc.estimate(study(folder, {"a": goal}, field=CERTAIN, **settings), "a")


def said(folder, scenario, quantity, **keys):
    """Return all that the report says of an estimate."""
    found = answer(folder, scenario, quantity, **keys)
    wording = ModflowWording.of(pmlmc.load_study(folder / "study.yaml"))
    return " ".join(
        map(str, in_words("a", {"a": wording.as_shown(found.as_dict())}, wording).values())
    )


@pytest.mark.parametrize(
    ("scenario", "built"),
    [
        ({"wells": [WELL], "to": "2021-02-10"}, "well"),
        ({"simulation": "well"}, "well"),
        ({"from": "2021-01-11", "scale": {"rain.recharge": 0.5}}, "dry"),
    ],
)
def test_a_scenario_is_the_model_that_flopy_builds(site, scenario, built):
    folder, found = site
    heads, gains = found["model"] - found[built]
    assert heads[-1] > 1e-3
    assert answer(folder, scenario, DRAWDOWN, time="all").values == pytest.approx(heads, abs=1e-7)
    change = answer(folder, scenario, {"output": "gain"}, time=41, change=True)
    assert change.value == pytest.approx(-gains[2], abs=1e-6)


def test_times_are_dates_lists_or_ranges(site):
    folder, found = site
    heads = found["model"][0]
    graph = answer(folder, None, {"output": "BORE"}, time=["2021-02-10", 11])
    assert (graph.times, graph.dates) == ([11, 41], ["2021-01-11", "2021-02-10"])
    assert graph.values == pytest.approx(heads[1:3])
    later = {"from": 11, "to": "2021-03-02"}
    mean = np.average(heads[2:], weights=c.LENGTHS[2:])  # of the periods after time 11
    for over, value in ("min", heads[1:].min()), ("max", heads[1:].max()), ("mean", mean):
        assert answer(folder, None, HEAD, time=later, over_time=over).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "bounds", "scenario"),
    [
        ("rain.recharge", [None, 1.8e-3], {"from": 11, "to": 41, "scale": {"rch.recharge": 3}}),
        ("wells.q", [-190, -50], {"from": 11, "scale": {"east.q": [0.2, 0]}}),
        ("wells.q", [-190, -50], {"from": 0, "scale": {"wel.q": 3}}),
    ],
)
def test_bounds_hold_a_value_before_a_scenario_scales_it(site, name, bounds, scenario):
    uncertain = {"x": {"input": name, "variance": 0.5, "bounds": bounds}}
    ((scaled, factors),) = scenario["scale"].items()
    flow = {"outflow": scaled.partition(".")[0]}
    own = answer(site[0], scenario, flow, uncertain, time=41).value
    without = answer(site[0], None, flow, uncertain, time=41).value
    assert own == pytest.approx(np.ravel(factors)[0] * without)


@pytest.mark.parametrize("scaled", ["k", "kh"])
def test_bounds_on_conductivity_are_scaled_too(site, scaled):
    scenario = {"from": 0, "scale": {scaled: 5}}
    uncertain = {"x": {"input": "k", "variance": 1e-14, "bounds": [1, 10]}}
    expected = answer(site[0], scenario, HEAD).value
    assert answer(site[0], scenario, HEAD, uncertain).value == pytest.approx(expected)


def test_bounds_that_would_undo_another_simulation_are_refused(site):
    uncertain = {"x": {"input": "wel.q", "variance": 0.1, "bounds": [-200, -50]}}
    with pytest.raises(pmlmc.PmlmcError, match="would undo its values"):
        answer(site[0], {"simulation": "well"}, HEAD, uncertain)


@pytest.mark.parametrize(
    ("periods", "times"),
    [([(0, 1, 1), (0, 1, 1)], "all"), ([(1e9, 1, 1), (1, 10, 1)], "all"), (None, [11.5, 41])],
    ids=["no length", "long", "adaptive"],
)
def test_an_output_is_read_at_the_step_of_a_head(tmp_path, periods, times):
    def observed(model):
        mf6.ModflowUtlobs(model, continuous={"heads.csv": [("bore", "head", (0, 3, 3))]})
        if not periods:
            model.simulation.tdis.ats.initialize(maxats=1, perioddata=[(1, 1, 0.01, 7, 2, 5)])
            return
        model.simulation.tdis.perioddata = periods
        if not periods[1][0]:
            model.remove_package("sto")

    aquifer(tmp_path / "model", transient=True, change=observed)
    heads = answer(tmp_path, None, HEAD, time=times).values
    assert np.ptp(heads) > 1e-3
    assert answer(tmp_path, None, {"output": "bore"}, time=times).values == pytest.approx(heads)


def test_the_report_speaks_as_a_consent_does_and_no_further(site):
    folder, found = site
    steady = {"wells": [WELL | {"rate": -100}]}
    chance = {"statistic": {"above": 0.1}}
    assert "passes 0.1 by 2 March 2021" in said(folder, steady, DRAWDOWN, **chance).replace(
        " m ", " "
    )
    assert " on 2 March 2021" in said(folder, {"scale": {"wel.q": 2}}, DRAWDOWN, **chance)
    assert "from the river on 2" in said(folder, steady, {"outflow": "river"}, change=True)
    assert "take" not in said(folder, {"scale": {"wel.q": 0.5}}, {"outflow": "wel"}, change=True)

    largest = answer(folder, {"simulation": "well"}, DRAWDOWN, time="all", over_time="max").scenario
    when = (found["model"] - found["well"])[0].argmax()
    assert f"at time {ENDS[when]} " in largest["of"]
    expected = [found[name][0, when] for name in ("model", "well")]
    assert [largest["without"], largest["with"]] == pytest.approx(expected)


def test_a_hydrograph_of_few_runs_has_the_band_of_a_normal_law(site):
    goals = {"graph": runs(HEAD, 4, time="all"), "last": runs(HEAD, 4)}
    graph, last = (pmlmc.estimate(study(site[0], goals), name) for name in goals)
    assert graph.bands[-1] == pytest.approx(
        norm.interval(0.9, last.value, last.variance**0.5), 1e-5
    )


def test_a_difference_is_taken_within_each_sample_on_both_levels(site):
    with_it = {"scenario": "it"}
    goals = {
        "drawdown": runs(DRAWDOWN, **with_it),
        "with": runs(HEAD, **with_it),
        "largest": runs(DRAWDOWN, time="all", over_time="max", **with_it),
        **{f"at{time}": runs(DRAWDOWN, time=time, **with_it) for time in ENDS[1:]},
    }
    uncertain = {"rain": {"input": "rain.recharge", "factor": 2}}
    settings = {"uncertain": uncertain, "scenarios": {"it": {"wells": [WELL]}}}
    found = paired_samples(study(site[0], goals, **settings), 3)[1]
    without = paired_samples(study(site[0], {"a": runs(HEAD)}, uncertain=uncertain), 3)[1]["a"]
    assert found["drawdown"][0] == pytest.approx(without[0] - found["with"][0], abs=1e-9)
    assert np.ptp(found["drawdown"][0]) > 0.005
    assert found["drawdown"][1] == pytest.approx(found["drawdown"][0], rel=0.03)
    assert np.array_equal(found["largest"], np.max([found[f"at{t}"] for t in ENDS[1:]], axis=0))


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ({"wells": [WELL | {"at": [900, 350]}]}, {}, r"scenarios\.it\.wells: .*900"),
        ({"wells": [WELL], "from": 20}, {}, r"11 \(11 January 2021\) or 41"),
        ({"wells": [WELL], "from": 41}, {"time": 41}, "has changed nothing by then"),
        ({"scale": {"river.stage": 0.9}}, {}, "is a level"),
        ({"from": 0, "scale": {"k": 0}}, {}, "takes no k of 0"),
        ({"scale": {"ss": 2}}, {}, "`from: 0`"),
        ({"scale": {"snow.recharge": 2}}, {}, "no package or boundname 'snow'"),
        (None, {}, "name the `scenario`"),
        ({"wells": [WELL]}, {"time": "2019-01-01"}, "starts later, on 31 December 2020"),
        ({"wells": [WELL]}, {"time": "1/2/2021"}, "is no date"),
        ({"wells": [WELL]}, {"time": "1 Feb 2021"}, "is no date"),
        ({"wells": [WELL]}, {"time": {"from": 12, "to": 40}}, "no stress period ends within"),
        ({"wells": [WELL]}, {"over_time": "min"}, "needs several times"),
        ({"wells": [WELL]}, {"quantity": {"output": "gian"}}, "did you mean 'gain'"),
    ],
)
def test_what_cannot_be_answered_is_refused(site, scenario, keys, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        answer(site[0], scenario, **{"quantity": DRAWDOWN} | keys)


def test_a_simulation_on_other_cells_is_refused(site, tmp_path):
    aquifer(tmp_path, layers=1)
    with pytest.raises(pmlmc.PmlmcError, match="active cells are not the model's"):
        answer(site[0], {"simulation": str(tmp_path)}, DRAWDOWN)


def test_a_well_that_modflow_cuts_and_a_difference_within_the_closure_are_reported(tmp_path):
    def reduced(model):
        model.wel.auto_flow_reduce = 0.1
        model.simulation.ims.outer_dvclose = 1e-3
        model.simulation.ims.complexity = "complex"

    def warnings(**well):
        return " ".join(answer(tmp_path, {"wells": [{"at": POINT} | well]}, DRAWDOWN).warnings)

    aquifer(tmp_path / "model", change=reduced)
    assert "reduces or turns off the added well" in warnings(rate=-5000)
    assert "reduces or turns off the added well" in warnings(rate=-10, at=[50, 250])  # a fixed head
    assert "OUTER_DVCLOSE" in warnings(rate=-0.01)
    assert "MODFLOW" not in warnings(rate=-10)


def plain_aquifer(folder, has_river):
    """Write a confined aquifer with T = 200 and S = 0.01, and return its grid's half width.

    Cells of 20 m grow outwards. A river 200 m west of the middle holds its head.
    """
    outer = 20 * 1.25 ** np.arange(1, 17)
    widths = np.r_[outer[::-1], np.full(25, 20.0), outer]
    simulation = mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    mf6.ModflowTdis(simulation, nper=3, perioddata=[(2, 40, 1.05), (3, 30, 1), (5, 30, 1)])
    mf6.ModflowIms(simulation, outer_dvclose=1e-7, inner_dvclose=1e-8)
    model = mf6.ModflowGwf(simulation, "plain")
    size = {"nrow": len(widths), "ncol": len(widths), "delr": widths, "delc": widths}
    mf6.ModflowGwfdis(model, top=0, botm=-10, **size)
    mf6.ModflowGwfnpf(model, k=20)
    mf6.ModflowGwfic(model, strt=5)
    mf6.ModflowGwfsto(model, ss=1e-3, transient={0: True})
    if has_river:
        column = len(widths) // 2 - 10
        mf6.ModflowGwfchd(
            model, stress_period_data=[((0, n, column), 5) for n in range(len(widths))]
        )
    simulation.write_simulation(silent=True)
    return float(widths.sum() / 2)


def test_drawdown_is_that_of_theis(tmp_path):
    middle = plain_aquifer(tmp_path / "model", has_river=False)
    scenario = {"wells": [{"at": [middle, middle], "rate": -500}]}
    found = answer(tmp_path, scenario, {"drawdown_at": [middle + 120, middle]}, time="all")
    u = 120**2 * 0.01 / (4 * 200 * np.array([2, 5, 10]))
    assert found.values == pytest.approx(500 / (4 * np.pi * 200) * exp1(u), rel=0.01)


def test_depletion_is_that_of_glover(tmp_path):
    middle = plain_aquifer(tmp_path / "model", has_river=True)
    scenario = {"wells": [{"at": [middle, middle], "rate": -500}]}
    found = answer(tmp_path, scenario, {"outflow": "chd"}, time="all", change=True)
    u = 200**2 * 0.01 / (4 * 200 * np.array([2, 5, 10]))
    assert found.values == pytest.approx(-500 * erfc(np.sqrt(u)), rel=0.015)


def test_a_scenario_that_modflow_cannot_solve_is_not_blamed_on_the_model(tmp_path):
    aquifer(tmp_path / "model", change=lambda model: model.wel.auto_flow_reduce.set_data(0.1))
    with pytest.raises(pmlmc.PmlmcError, match="scenario it: MODFLOW fails with these changes"):
        answer(tmp_path, {"wells": [{"at": POINT, "rate": -5000}]}, DRAWDOWN)
