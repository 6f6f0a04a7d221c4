"""`modflow.max_runs`, counted by a wrapper round mf6."""

import json
from pathlib import Path

import pytest

import pmlmc
from pmlmc.cache.catalogue import Catalogue, fixed_chunks
from pmlmc.cache.keys import Keys
from pmlmc.cli import forecast
from pmlmc.cli.forecast import forecasts
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.report.wording import ModflowWording
from pmlmc.reporting.answers import in_words
from pmlmc.sampling.series import Series, Span
from tests.hard.cases import STUDIES
from tests.modflow import models
from tests.modflow.test_estimates import HEAD
from tests.workflow import runs

AUTO = {"method": "auto", "quantity": HEAD, "tolerance": 0.003}
MAP = {"method": "auto", "quantity": "head", "tolerance": 0.01}
MC = {"method": "mc", "quantity": HEAD, "tolerance": 0.003}
TRUE_HEAD = 21.017  # by `auto`, to 0.0003


class Site:
    """This writes studies of one model, and lists the fields that mf6 was run on."""

    def __init__(self, folder, simulation):
        self.folder = folder
        self._simulation = simulation
        self._log = Path(folder, "fields")
        self._log.touch()
        self._program = models.wrapper(folder, f"cksum < pmlmc.k >> {self._log}")

    def file(self, most, estimates, **settings):
        block = self._program | ({} if most is None else {"max_runs": most})
        return models.study_file(self.folder, estimates, self._simulation, block, **settings)

    def study(self, most, **estimates):
        return pmlmc.load_study(self.file(most, estimates))

    def fields(self):
        """Return a checksum of each run's field. Base runs are left out."""
        return self._log.read_text().splitlines()


@pytest.fixture
def site(tmp_path, steady):
    return Site(tmp_path, steady)


@pytest.mark.parametrize("most", [1, 5, 20])
def test_a_small_limit_holds_and_is_named(site, most):
    found = pmlmc.estimate(site.study(most, it=AUTO), "it")
    assert len(site.fields()) == found.modflow_runs + found.scout_runs == most
    assert found.converged is False
    assert found.warnings[0].startswith(f"Not converged within `modflow.max_runs` of {most},")
    assert found.rmse is None if most == 1 else abs(found.value - TRUE_HEAD) < 2 * found.rmse


def test_without_runs_the_answer_is_the_stand_ins_and_says_so_first(site):
    found = pmlmc.estimate(site.study(0, it=MC | {"tolerance": 0.01}), "it")
    assert (site.fields(), found.modflow_runs, found.rmse, found.converged) == ([], 0, None, False)
    assert found.value == pytest.approx(TRUE_HEAD, abs=0.03)
    assert found.warnings[0].startswith("This is the stand-in's answer alone")
    assert in_words("it", {"it": found.as_dict()}, ModflowWording())["answer"].startswith(
        "By the stand-in alone"
    )


@pytest.mark.parametrize(("method", "package"), [("auto", "rch"), ("mc", "maw")])
def test_a_few_equal_runs_state_no_error(tmp_path, method, package):
    goal = {"method": method, "quantity": {"outflow": package}, "tolerance": 0.1}
    site = Site(tmp_path, STUDIES / "rare-shortfall" / "model")
    found = pmlmc.estimate(site.study(3, it=goal), "it")
    assert (found.rmse, found.converged) == (None, False)


@pytest.mark.parametrize(
    ("most", "estimates", "expected"),
    [
        (40, [AUTO, AUTO | {"statistic": {"quantile": 0.1}}], [(32, "sobol", 2)] * 2),
        (40, [AUTO, MAP], [(32, "sobol", 2)] * 2),
        (99, [AUTO, MC], [(46, "sobol", 2), (45, "random", 2)]),
        (1, [AUTO, MC], [(1, "random", None), (0, "random", None)]),
        (40, [AUTO, models.runs(HEAD, 30)], [(10, "random", None), (None, "random", None)]),
        (58, [MC, models.runs(HEAD, 50)], [(50, "random", 2), (None, "random", None)]),
    ],
)
def test_series_share_the_limit_evenly(site, most, estimates, expected):
    problem = problem_of(site.study(most, **{f"e{n}": each for n, each in enumerate(estimates)}))
    requests = map(problem.request, problem.study.settings.estimates.values())
    assert [(each.max_runs, each.sampling, each.scouted_level) for each in requests] == expected


@pytest.mark.parametrize(
    ("estimates", "needed"),
    [
        ([models.runs(HEAD, 11)], 11),
        ([models.runs(HEAD, 9, sampling="sobol")], 16),
        ([models.runs(HEAD, 4), models.runs(HEAD, 8, sampling="sobol")], 20),
    ],
)
def test_given_samples_beyond_the_limit_are_refused(site, estimates, needed):
    named = {f"e{number}": each for number, each in enumerate(estimates)}
    with pytest.raises(pmlmc.PmlmcError, match=rf"line \d+: modflow.max_runs: .* {needed} runs"):
        site.study(10, **named)
    chunks = fixed_chunks(Keys(problem_of(site.study(needed, **named))), {})
    assert sum(chunk.span.samples for chunk in chunks) == needed


def test_a_kept_run_counts_once_for_each_scenario(tmp_path, steady):
    scenarios = {"it": {"wells": [{"at": models.POINT, "rate": -10}]}}
    goals = {
        "head": models.runs(HEAD, 20),
        "drawdown": models.runs({"drawdown_at": models.POINT}, 18, scenario="it"),
        "map": models.runs("drawdown", 20, scenario="it"),
    }
    for limit, needed in ({}, 40), ({"kept_megabytes": 1e-6}, 96):
        settings = {"modflow": limit | {"max_runs": 39}, "scenarios": scenarios}
        with pytest.raises(pmlmc.PmlmcError, match=f"take {needed} runs"):
            models.study(tmp_path, goals, simulation=steady, **settings)


def test_no_runs_and_no_stand_in_is_refused(site, monkeypatch):
    monkeypatch.setattr(costs, "_MOST_STAND_IN_MEGABYTES", 0)
    with pytest.raises(pmlmc.PmlmcError, match="leaves it no run"):
        site.study(0, it=AUTO)


def test_the_limit_changes_an_estimates_key_and_not_its_samples(site):
    def keys(most, **others):
        study = site.study(most, it=AUTO, **others)
        goal = study.settings.estimates["it"]
        own = Keys(problem_of(study)).of(goal)
        return own.samples, own.goal(goal)

    samples, goals = zip(keys(None), keys(80), keys(90), keys(90, other=MC), strict=True)
    assert (len(set(samples)), len(set(goals))) == (1, 4)


def test_no_run_is_ordered_ahead(site):
    keys = Keys(problem_of(site.study(1, it=AUTO)))
    wanted = Span(Series("random", 2, coupled=True), 0, 1)
    assert [chunk.span for chunk in Catalogue(keys).order(keys, [wanted], run_on=1e6)] == [wanted]


def test_a_forecast_keeps_to_the_limit(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    study = site.study(6, one=MAP, two=MAP | {"norm": "max"}, three=AUTO)
    problem = problem_of(study, reads_cache=True)
    rows = list(forecasts(problem, list(problem.study.settings.estimates.values())))
    assert len(site.fields()) == 6
    assert {row["outlook"] for row in rows} == {"beyond max_runs"}


@pytest.mark.slow
def test_a_whole_study_keeps_to_each_limit_and_a_higher_one_repeats_no_run(site):
    (site.folder / "heads.csv").write_text("x,y,layer,head\n250,250,1,21.3\n")
    data = {"heads": "heads.csv", "head_error": 0.15}
    low = AUTO | {"statistic": {"quantile": 0.1}, "tolerance": 0.02}
    estimates = {"mean": AUTO, "low": low, "map": MAP, "plain": MC}
    runs.pmlmc(site.folder, "run", site.file(0, estimates, observations=data))
    assert not site.fields()
    assert "By the stand-in alone" in (site.folder / "results/study/report.html").read_text()
    for most, made in (110, 65), (140, 77):  # `plain` goes on from 25 runs to 37
        path = site.file(most, estimates, observations=data)
        runs.pmlmc(site.folder, "run", path, "estimates")
        assert len(site.fields()) == made
    stored = json.loads((site.folder / "results/study/estimates/plain.json").read_text())
    assert stored["value"] == pmlmc.estimate(pmlmc.load_study(path), "plain").value
    assert "max_runs" in stored["warnings"][0]


@pytest.mark.parametrize("longest", [20, 0.3])
def test_a_forecast_sets_the_runs_beside_plain_monte_carlos(site, monkeypatch, longest):
    monkeypatch.chdir(site.folder)
    monkeypatch.setattr(forecast, "_LONGEST_FIRST_ROUND", longest)
    monkeypatch.setattr(forecast, "_PILOT_SECONDS", 0)
    deviation = pmlmc.estimate(site.study(0, it=AUTO), "it").variance ** 0.5
    goal = AUTO | {"tolerance": deviation / 30}
    study = site.study(None, auto=goal, mc=goal | {"method": "mc"})
    goals = list(study.settings.estimates.values())
    auto, plain = forecasts(problem_of(study, reads_cache=True), goals)
    assert bool(site.fields()) == (longest == 20)
    assert auto["runs"] == 40
    assert 500 < auto["plain_runs"] < 1600 and 500 < plain["runs"] < 2500
    assert auto["plain_seconds"] > 5 * auto["seconds"]
