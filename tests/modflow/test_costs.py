"""The models of time and memory, and the plans that rest on them."""

import math

import pytest

from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.study import Period
from pmlmc.models.modflow.timing import intervals, step_at
from pmlmc.sampling.series import SCOUT_COUNT, SCOUTS, Series
from tests.modflow.models import FIELD, study
from tests.modflow.test_estimates import HEAD, observing

STEADY = Period(1, 1, 1, True)
STAND_IN, RUN, PAIR = Series("random", 1), Series("random", 2), Series("random", 2, True)
AUTO = {"method": "auto", "quantity": HEAD, "tolerance": 1}


@pytest.fixture(scope="module")
def small(tmp_path_factory, steady):
    return study(tmp_path_factory.mktemp("costs"), {"it": AUTO}, simulation=steady)


def sized(given, columns, layers=1, periods=(STEADY,)):
    """Return the study as if its model had this size. Planning reads only these facts."""
    sizes = {"cells": columns * layers, "columns": columns, "points": columns, "layers": layers}
    facts = given.modflow.model_copy(update=sizes | {"periods": periods})
    return given.model_copy(update={"modflow": facts})


def test_modflows_time_grows_with_cells_steps_and_width(small):
    def seconds(*size):
        return costs.modflow_seconds(sized(small, *size).modflow) - 0.012  # less its start

    def transient(steps):
        return Period(1, steps, 1, False)

    assert seconds(10_000) == pytest.approx(0.47)
    assert seconds(10_000, 3) == pytest.approx(3 * 0.47)
    assert seconds(40_000) == pytest.approx(3.2)
    assert seconds(10_000, 1, (transient(1),)) == pytest.approx(0.47)
    assert seconds(10_000, 1, (STEADY, transient(20))) == pytest.approx(0.47 + 20 * 0.04)
    assert seconds(10_000, 1, (STEADY, STEADY)) == pytest.approx(0.47 + 11 * 0.04)


def test_the_stand_ins_time_grows_with_cells_steps_and_digits(small):
    def seconds(layers, *more):
        return costs.stand_in_seconds(sized(small, 10_000, layers).modflow, *more)

    assert seconds(1, 1) == pytest.approx(6 * 1.305e-4)
    assert seconds(4, 3) == pytest.approx(12 * 5.205e-4)
    assert seconds(1, 1, costs.USUAL_TOLERANCE**2) == pytest.approx(2 * seconds(1, 1))


def test_the_steps_are_as_fine_as_costs_little(small):
    def steps(count):
        facts = sized(small, 10_000, 1, (Period(1, count, 1, False),)).modflow
        asked = [step_at(facts.periods, None)]
        own = len(costs.stand_in_steps(facts, asked))
        return [len(intervals(facts.periods, asked, share)) for share in (0.1, 0.25, 0.5)].index(
            own
        )

    assert [steps(count) for count in (20, 80, 500)] == [2, 1, 0]


def test_memory_grows_with_all_cells_and_decides_on_a_stand_in(small):
    flat, deep = (sized(small, 100_000, layers).modflow for layers in (1, 12))
    assert costs.modflow_megabytes(flat) == pytest.approx(800)
    assert costs.modflow_megabytes(flat.model_copy(update={"other_cells": 50_000})) == 1000
    assert costs.stand_in_megabytes(flat, 1) == pytest.approx(226)
    assert costs.has_stand_in(flat, 379)
    assert not costs.has_stand_in(flat, 381)
    with_one, without = (problem_of(sized(small, 100_000, layers)).model for layers in (1, 12))
    assert (with_one.megabytes(2), with_one.first_useful_level) == (1045, 1)
    assert (without.megabytes(2), without.first_useful_level) == (5430, 2)
    assert without.describe(2).cells == deep.cells


def test_a_sample_costs_its_fields_and_its_solves(small, tmp_path, steady):
    def field_seconds(given):
        return problem_of(given).model.seconds(RUN) - costs.modflow_seconds(given.modflow)

    model, one = problem_of(small).model, 48 * 25e-9 + 48**2 * 5e-11
    stand_in = costs.stand_in_seconds(small.modflow, 1)
    assert field_seconds(small) == pytest.approx(2 * one)
    assert model.seconds(STAND_IN) == pytest.approx(2 * one + stand_in)
    assert model.seconds(PAIR) == pytest.approx(model.seconds(RUN) + stand_in)
    picking = model.seconds(PAIR._replace(stream=SCOUTS)) - model.seconds(PAIR)
    assert SCOUT_COUNT * picking == pytest.approx(model.scout_candidates * model.seconds(STAND_IN))
    (tmp_path / "k.csv").write_text("x,y,layer,K\n250,250,1,4\n")
    field = FIELD | {"layers": "same", "measurements": "k.csv"}
    kriged = study(tmp_path, {}, simulation=steady, field=field)
    assert field_seconds(kriged) == pytest.approx(3 * one)
    assert (model.inputs(1), problem_of(kriged).model.inputs(1)) == (1 + 96, 1 + 48 + 1)


@pytest.mark.parametrize(
    ("stand_in", "run", "candidates", "chunk", "paired"),
    [
        (1e-4, 0.06, 1024, None, 2),
        (0.0035, 0.1, 128, 64, 2),
        (0.7, 3, 64, 2, 2),
        (8, 30, 64, 1, None),
    ],
)
def test_the_plan_follows_the_costs(small, monkeypatch, stand_in, run, candidates, chunk, paired):
    monkeypatch.setattr(costs, "stand_in_seconds", lambda *_: stand_in)
    monkeypatch.setattr(costs, "modflow_seconds", lambda *_: run)
    problem = type(problem_of(small))(small)
    model, goal = problem.model, small.settings.estimates["it"]
    assert model.scout_candidates == candidates
    assert (model.chunk_size(RUN), model.chunk_size(STAND_IN)) == (chunk, None)
    assert model.chunk_size(Series(SCOUTS, 2, True)) == SCOUT_COUNT
    request = problem.request(goal)
    assert (request.scouted_level, request.paired_level) == (2, paired)
    assert problem.request(goal.model_copy(update={"method": "mlmc"})).paired_level is None
    assert problem.request(goal.model_copy(update={"tolerance": None})).scouted_level is None


def test_matching_adds_its_solves_and_its_memory(tmp_path, steady):
    given = observing(tmp_path, steady, AUTO)
    problem, goal = problem_of(given), given.settings.estimates["head"]
    model, posterior = problem.model, problem.ensemble().model
    matching = 4 * (3 + 1) * model.seconds(STAND_IN)
    assert posterior.seconds(PAIR) == pytest.approx(model.seconds(PAIR) + matching)
    scouts = PAIR._replace(stream=SCOUTS)
    matched = 1 + model.scout_candidates / SCOUT_COUNT
    assert posterior.seconds(scouts) == pytest.approx(model.seconds(scouts) + matched * matching)
    assert problem.observed.megabytes(1) == pytest.approx(96e-6 * (4 * 97 + 24 * 3))
    assert problem_of(sized(given, 10**5)).observed.megabytes(1) == pytest.approx(320 + 7.2)
    assert problem.request(goal).scouted_level == 2
    assert problem.request(goal.model_copy(update={"quantity": "pressure"})).scouted_level is None


@pytest.mark.parametrize(("columns", "size"), [(96, 128), (2000, 24), (50_000, 8)])
def test_a_batch_is_smaller_for_a_larger_model(small, monkeypatch, columns, size):
    monkeypatch.setattr("pmlmc.models.modflow.solver.FactorSampler", lambda *_: None)
    model = problem_of(sized(small, columns)).model
    model.recorder = None  # it would run MODFLOW
    assert model.solver(STAND_IN).batch_size == size


def test_the_stand_ins_steps_grow_only_with_the_logarithm_of_modflows():
    for steps in 100, 3000:
        periods = [Period(1, steps, 1, False)]
        count = len(intervals(periods, [step_at(periods, None)], 0.25))
        assert count == pytest.approx(math.log(steps, 1.25), abs=3)
