"""What a budget is charged for, by the cost model. No test here reads a clock."""

import re

import pytest

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.estimators.budget import Account
from pmlmc.estimators.methods import Term, all_spans
from pmlmc.estimators.tolerance import rounds
from pmlmc.models.kinds import problem_of
from pmlmc.problem.impact import impact_of
from pmlmc.reporting.answers import in_words
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.budgets import BOREHOLES, CUT_OFF, K_EFF, LINE, PUMPED, ROUGH, with_heads
from tests.posterior import cases
from tests.studies import estimate_of, study_of


def account_of(goal, site):
    problem = problem_of(study_of(estimates={"it": goal}, **site))
    (goal,) = problem.study.settings.estimates.values()
    return Account(problem.ensemble(problem.recording(goal)).model, problem.request(goal))


def needed_by(refusal):
    return float(re.search(r"raise it to ([\d.]+) or more", str(refusal.value))[1])


@pytest.mark.parametrize(
    ("goal", "site"),
    [(K_EFF, CUT_OFF), ({"quantity": cases.TRAVEL}, PUMPED), (K_EFF, cases.MANY)],
    ids=["plain", "with a side goal", "observed"],
)
def test_a_budget_below_the_first_round_is_refused_with_one_that_will_do(goal, site):
    def load(budget):
        return study_of(estimates={"it": goal | {"tolerance": 1, "budget": budget}}, **site)

    with pytest.raises(pmlmc.PmlmcError, match=r"line \d+: estimates.it.budget: 0.01 CPU") as error:
        load(0.01)
    load(needed_by(error))
    with pytest.raises(pmlmc.PmlmcError):
        load(0.8 * needed_by(error))


def test_given_samples_have_no_budget():
    assert estimate_of(K_EFF | {"samples": 4, "budget": 1e-9}, **CUT_OFF).value


def test_300_heads_on_a_fine_mesh_are_refused_before_any_search():
    table = "x,y,head\n" + "".join(f"{0.1 + n / 400},{0.1 + n % 17 / 20},0.5\n" for n in range(300))
    goals = {"it": K_EFF | {"tolerance": 0.01, "budget": 20}}
    with pytest.raises(pmlmc.PmlmcError, match=r"search for the optimum.*fewer observations"):
        cases.with_heads(table, {"head_error": 0.01}, mesh={"size": 1 / 96}, estimates=goals)


def test_the_search_stops_before_a_level_that_the_budget_cannot_pay_for():
    study = with_heads(30, 0.001, ROUGH)(estimates={"it": K_EFF | {"tolerance": 1, "budget": 0.6}})
    with pytest.raises(pmlmc.PmlmcError, match=r"it.budget: .* below level \d.* raise it to"):
        pmlmc.estimate(study, "it")


def test_dropped_samples_stay_charged():
    account = account_of(K_EFF | {"tolerance": 1}, CUT_OFF)
    dropped, kept = {Term(1, "fine"): 10_000}, {Term(2, "fine"): 25}
    apart = account.seconds(dropped) + account.seconds(kept)
    account.draw(dropped)
    assert account.seconds(kept) == pytest.approx(apart)
    assert account.seconds(dropped) < apart


def test_each_round_is_charged_for_reading_kept_values_again():
    account = account_of(K_EFF | {"statistic": {"quantile": 0.1}, "tolerance": 1}, CUT_OFF)
    counts, charges = {Term(1, "fine"): 10**6}, []
    for _ in range(3):
        account.draw(counts)
        charges.append(account.seconds(counts))
    assert charges[2] - charges[1] > charges[1] - charges[0] > 1


def test_side_goals_and_the_observations_are_charged():
    def charge(quantity, site):
        goal = {"quantity": quantity, "tolerance": 1, "budget": 40}
        return account_of(goal, site).spent

    assert charge("head", PUMPED) == 0
    assert charge(cases.TRAVEL, PUMPED) == 10
    assert 4 < charge("head", cases.FEW) < 5


def test_a_graded_mesh_and_anisotropy_in_3d_cost_more():
    def extra(site):
        study = study_of(estimates={"it": {"method": "auto", "tolerance": 1}}, **site)
        problem = problem_of(study)
        model = problem.ensemble(problem.recording(study.settings.estimates["it"])).model
        return model.extra_seconds(Series("sobol", 3)) / model.seconds(Series("sobol", 3))

    cube = {"mesh": {"shape": "cube", "size": 1 / 4}, "field": {"correlation_length": 0.5}}
    assert extra(ROUGH) < 0.05 and extra(cube) < 0.3
    assert extra(BOREHOLES) > 0.5
    assert extra(cube | {"flow": {"anisotropy": [1, 1, 0.01]}}) > 1


@pytest.mark.parametrize("method", ["mc", "mlmc", "auto"])
def test_no_round_of_a_group_of_quantiles_passes_the_budget(method):
    goal = K_EFF | {"method": method, "tolerance": 0.01, "budget": 0.25}
    goals = {f"q{n}": goal | {"statistic": {"quantile": n / 10}} for n in (1, 9)}
    problem = problem_of(study_of(estimates=goals, **LINE))
    goal = problem.study.settings.estimates["q1"]
    source, request = LiveSource(problem.ensemble(problem.recording(goal))), problem.request(goal)
    model, drawn = source.ensemble.model, {}
    for outcome in rounds(source, problem.quantity(goal), request):
        drawn |= {span.series: span.stop for span in all_spans(request, outcome.terms.counts)}
    spent = sum(model.setup_seconds(each) + n * model.seconds(each) for each, n in drawn.items())
    assert spent <= outcome.account.spent <= 0.25


def test_a_small_budget_shortens_the_impact_and_changes_its_key():
    def problem(**budget):
        return problem_of(
            study_of(estimates={"it": K_EFF | {"tolerance": 1} | budget}, **cases.FEW)
        )

    assert impact_of(problem(budget=0.3)).samples < 512
    assert Keys(problem(budget=0.3)).impact != Keys(problem()).impact
    assert Keys(problem(budget=9000)).impact == Keys(problem()).impact


def test_an_error_just_above_its_tolerance_is_told_apart_from_it():
    found = estimate_of(K_EFF | {"tolerance": 0.1}, **CUT_OFF).as_dict()
    found |= {"rmse": 0.020004, "tolerance": 0.02, "converged": False}
    words = in_words("it", {"it": found})["error_of_the_estimate"]
    assert "About 0.020004" in words and "tolerance of 0.02." in words


def test_a_cost_below_a_second_has_its_digits():
    found = estimate_of(
        K_EFF | {"tolerance": 0.05, "max_level": 2},
        mesh={"shape": "interval"},
        field={"correlation_length": 0.01},
    )
    assert re.search(r"about 0\.\d+ CPU seconds", found.warnings[0])
