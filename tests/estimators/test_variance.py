"""Variances and standard deviations, against closed forms and against NumPy on the same samples."""

import math

import numpy as np
import pytest
from scipy import stats

import pmlmc
from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.models.darcy.quantities.pressure import PressureAt
from pmlmc.reporting import charts
from pmlmc.reporting.tables import estimate_tables
from pmlmc.reporting.wording import Wording
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from pmlmc.study.requests import SPREADS
from tests import oracles
from tests.benchmarks import spreads
from tests.estimators.test_costly_level import TRUTH, LogNormal, outcome_of
from tests.estimators.test_statistics import SIGMA, SMALL, estimate_for
from tests.formulas import Formula, series_sum
from tests.posterior import cases
from tests.studies import darcy_of, estimate_of, study_of

VARIANCE = ("variance",)
DEVIATION = ("standard_deviation",)


def test_given_samples_give_the_sum_of_sample_variances():
    point = (0.3, 0.6)
    model = darcy_of(**SMALL)
    probe = PressureAt(model, point)
    base = oracles.samples(model, 40)[1]
    pairs = oracles.samples(model, 10, 2, coupled=True)[1]
    states = (1, base["fine"]), (2, pairs["fine"]), (1, pairs["coarse"])
    variances = [probe.values(level, rows.T, level).var(ddof=1) for level, rows in states]
    goal = {"quantity": {"head_at": list(point)}, "samples": [40, 10]}
    variance, deviation = (estimate_of(goal | {"statistic": each}, **SMALL) for each in SPREADS)
    assert variance.statistic == "variance"
    assert [row["mean"] for row in variance.levels] == pytest.approx(
        [variances[0], variances[1] - variances[2]], rel=0.1
    )
    assert variance.value == pytest.approx(variances[0] + variances[1] - variances[2])
    assert deviation.value**2 == pytest.approx(variance.value)
    assert deviation.outcomes["standard_deviation"] == deviation.value


@pytest.mark.parametrize("method", ["mc", "mlmc", "pmlmc", "pmlmc-corrected", "auto"])
@pytest.mark.parametrize(("statistic", "power"), [("variance", 1), ("standard_deviation", 0.5)])
def test_every_method_finds_a_lines_spread(method, statistic, power):
    goal = {"quantity": spreads.SPAN, "statistic": statistic, "method": method, "tolerance": 0.005}
    found = estimate_of(goal, **spreads.LINE)
    assert found.converged or found.projection_bias > 0.0025
    assert found.value == pytest.approx(spreads.OF_SPAN**power, abs=2.5 * found.rmse)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_neither_a_large_mean_nor_a_drift_hides_a_small_spread(sampling):
    def drifting(level, x):
        return 1e6 + 4.0**-level + 1e-4 * series_sum(x)

    found = estimate_for(drifting, DEVIATION, tolerance=1e-6, sampling=sampling)
    assert found.converged
    assert found.value == pytest.approx(1e-4 * SIGMA, abs=3e-6)


def test_a_heavy_tail_raises_the_error_above_what_the_samples_show():
    found = estimate_for(lambda level, x: np.exp(1.5 * x[:, 0]), VARIANCE, samples=(500,))
    assert found.sampling_error**2 > 3 * found.levels[0]["variance"] / 500


def test_two_samples_do_not_make_a_variance_certain():
    found = estimate_for(lambda level, x: x[:, 0], VARIANCE, samples=(2,))
    assert found.sampling_error > found.value / 2


@pytest.mark.parametrize("statistic", [VARIANCE, DEVIATION])
def test_a_constant_has_no_spread(statistic):
    found = estimate_for(lambda level, x: 7.1 + 0 * x[:, 0], statistic, samples=(64, 8, 8))
    assert (found.value, found.rmse) == (0, 0)


def test_a_deviation_that_vanishes_with_h_is_within_its_error_of_0():
    found = estimate_for(lambda level, x: 2.0**-level * x[:, 0], DEVIATION, tolerance=0.05)
    assert found.converged
    assert found.value < 2 * found.rmse


@pytest.mark.parametrize("statistic", [VARIANCE, DEVIATION])
def test_a_negative_sum_is_0_with_a_warning(statistic):
    def vanishing(level, x):
        return x[:, 0] * (level == 1)

    counts = [(count, 16) for count in (2, 3, 4, 5, 6, 8)]
    found = [estimate_for(vanishing, statistic, samples=each) for each in counts]
    lowest = min(found, key=lambda each: each.value)
    assert lowest.value == lowest.confidence_interval[0] == 0 < lowest.sampling_error
    assert "less than 0" in "".join(lowest.warnings)


@pytest.mark.parametrize("statistic", [VARIANCE, DEVIATION])
def test_infinite_values_and_single_samples_have_no_spread(statistic):
    def endless(level, x):
        return np.where(x[:, 0] > 1, np.inf, x[:, 1])

    found = estimate_for(endless, statistic, tolerance=0.1)
    assert found.value is None and "variance is infinite" in found.failure
    found = estimate_for(lambda level, x: x[:, 0], statistic, samples=(8, 1))
    assert found.value is None and "two or more" in found.failure


def test_a_costly_level_gives_its_own_variance_and_counts_its_failures():
    asked = {"statistic": Statistic("variance"), "tolerance": 0.03, "scouted_level": 2}
    found = summarise(outcome_of(LogNormal(), **asked))
    assert found.converged
    assert found.value == pytest.approx(TRUTH.var(), abs=0.08)
    terms = outcome_of(LogNormal(FAILED=0.02), **asked).terms
    assert terms.failure_bias > TRUTH.var() * terms.runs.failed / terms.runs.total > 0


def test_observations_give_the_posteriors_variance(tmp_path):
    (tmp_path / "heads.csv").write_text(cases.LINE_HEADS)
    goal = {"quantity": {"head_over": [0, 1]}, "statistic": "variance", "tolerance": 0.004}
    found = estimate_of(goal, observations={"heads": str(tmp_path / "heads.csv")}, **cases.LINE)
    of_the_end = cases.line_mean(np.square) - cases.line_mean(lambda u: u) ** 2
    assert found.converged
    assert found.value == pytest.approx(of_the_end / 4, abs=0.01)


def test_a_report_squares_the_unit_and_gives_one_deviation():
    flow = {"quantity": {"outflow": "right"}, "method": "mc"}
    goals = {
        "mean": flow | {"samples": 2000},
        "variance": flow | {"statistic": "variance", "samples": 200},
    }
    study = study_of(estimates=goals, **spreads.UNIFORM)
    found = {name: pmlmc.estimate(study, name).as_dict() for name in goals}
    variance = found["variance"]
    assert variance["value"] == pytest.approx(
        stats.lognorm.var(1), abs=3 * variance["sampling_error"]
    )
    tables = estimate_tables(found, Wording(flow_unit="m³/d"))
    rows = tables["estimates"].rows
    assert [row["unit"] for row in rows] == ["m³/d", "(m³/d)²"]
    assert {row["standard_deviation"] for row in rows} == {math.sqrt(variance["value"])}
    answer = tables["answers"].rows[1]
    assert answer["answer"].startswith("The variance of the outflow through right is")
    assert "(m³/d)²" in answer["answer"] and "(m³/d)²" in answer["error_of_the_estimate"]
    figure = charts.distribution(variance["outcomes"]["quantiles"], "flow", found)
    assert np.ptp(figure.axes[0].lines[-1].get_xdata()) == pytest.approx(
        2 * variance["value"] ** 0.5
    )


@pytest.mark.parametrize("statistic", SPREADS)
def test_a_whole_field_is_told_where_its_variance_is(statistic):
    with pytest.raises(pmlmc.PmlmcError, match=r"line \d+: estimates.it.statistic: .* VTU file"):
        study_of(estimates={"it": {"statistic": statistic, "samples": 8}})


def test_scramblings_that_all_miss_a_heavy_tail_do_not_end_the_run():
    """With this seed they agree to 0.07 after 2,048 samples, on a value that is 1.1 too low."""
    goal = {"quantity": "effective_conductivity", "statistic": "variance", "tolerance": 0.25}
    found = estimate_of(goal | {"method": "auto"}, seed=6, **spreads.UNIFORM)
    assert found.value == pytest.approx(stats.lognorm.var(1), abs=0.5)


def test_an_extrapolated_deviation_takes_its_slope_from_the_extrapolated_variance():
    model = Formula(lambda level, z: 0.05 * z[:, 0] + 2 ** (-level / 2) * z[:, 1], 1e-8)
    request = Request("auto", "sobol", statistic=Statistic(*DEVIATION), tolerance=0.02, budget=2)
    estimate = summarise(run(LiveSource(Ensemble(model, 0, None)), Entry(model, "it", 0), request))
    assert estimate.value == pytest.approx(0.05, abs=0.025)
