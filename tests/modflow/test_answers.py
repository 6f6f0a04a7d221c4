"""What a modeller is told: assumptions, the unchanged model, heads above the top, failed runs."""

import json
from types import SimpleNamespace

import meshio
import numpy as np
import pytest

import pmlmc
from pmlmc.cache.stored import keys_of
from pmlmc.jobs.products import Products
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.report.land_surface import surface_of
from pmlmc.problem.observations import misfit_warnings
from pmlmc.reporting.answers import in_words
from pmlmc.sampling.series import SCOUT_COUNT
from tests.modflow.models import aquifer, paired_samples, runs, study, study_file, wrapper
from tests.modflow.test_estimates import FAILS, HEAD, observing
from tests.workflow.runs import pmlmc as command


def failing(folder, *numbers):
    """Return a program that fails on the fields with these numbers, in the order of their runs."""
    seen = folder / "seen"
    script = (
        f'field=$(cksum < pmlmc.k); grep -qsx "$field" {seen} || echo "$field" >> {seen}\n'
        f'case $(grep -nx "$field" {seen} | cut -d: -f1) in\n'
        f"{'|'.join(map(str, numbers))}) {FAILS};;\nesac"
    )
    return wrapper(folder, script)


def words(given, estimate):
    return in_words("it", {"it": estimate.as_dict()}, problem_of(given).wording)


def statements(given):
    return {row["topic"]: row["statement"] for row in problem_of(given).assumptions().rows}


@pytest.mark.slow
def test_a_study_whose_runs_all_fail_has_no_answer(tmp_path, steady):
    asked = {
        "head": {"method": "auto", "quantity": HEAD, "tolerance": 5},
        "heads": runs("head"),
    }
    study_file(tmp_path, asked, simulation=steady, modflow=wrapper(tmp_path, FAILS))
    for _ in "run", "rerun":
        output = command(tmp_path, "run", fails=True).output
        assert "head: There is no number for this: All 32 runs" in output
        assert "heads: There is no map for this: All 2 runs" in output
        assert "Error: study has no answer for head, heads" in output
    results = tmp_path / "results" / "study"
    head = json.loads((results / "estimates" / "head.json").read_text())
    assert (head["value"], head["outcomes"], head["rmse"]) == (None, None, None)
    assert head["converged"] is False
    assert not (results / "estimates" / "heads.vtu").exists()
    assert "There is no map" in (results / "report.html").read_text()


@pytest.mark.parametrize(
    ("failed", "goal", "doubt"),
    [
        (4, {"quantity": HEAD}, None),
        (7, {"quantity": HEAD}, "Too many runs failed"),
        (4, {"quantity": HEAD, "statistic": {"quantile": 0.1}}, "beyond this quantile"),
        (4, {"quantity": {"outflow": "wel"}}, "All samples give the same value"),
    ],
)
def test_the_other_runs_must_vouch_for_those_that_failed(tmp_path, steady, failed, goal, doubt):
    program = failing(tmp_path, *range(SCOUT_COUNT + 1, SCOUT_COUNT + failed + 1))
    asked = {"it": goal | {"method": "auto", "tolerance": 5}}
    given = study(tmp_path, asked, simulation=steady, modflow=program)
    found = pmlmc.estimate(given, "it")
    assert found.rmse < 5
    assert found.converged == (doubt is None)
    assert doubt is None or doubt in found.warnings[0]
    assert f"{failed} of 32 runs failed" in words(given, found)["answer"]


def test_a_failed_scout_is_reported_and_counted_by_its_rarity(tmp_path, steady):
    asked = {"it": {"quantity": HEAD, "method": "auto", "tolerance": 5}}
    given = study(tmp_path, asked, simulation=steady, modflow=failing(tmp_path, 1, 2))
    found, candidates = pmlmc.estimate(given, "it"), problem_of(given).model.scout_candidates
    assert (found.failed_runs, found.failed_scouts, found.scout_runs) == (0, 2, SCOUT_COUNT)
    spread = found.outcomes["standard_deviation"]
    assert found.failure_bias == pytest.approx(2 / candidates * spread)
    assert "failed on 2 of its 8 scouts" in found.warnings[0]


def test_each_answer_has_the_unchanged_models_value(tmp_path):
    model = aquifer(tmp_path / "model", transient=True)
    model.simulation.run_simulation(silent=True)
    heads = model.output.head().get_alldata()
    river = model.output.budget().get_data(text="RIV")[-1]["q"].sum()
    asked = {
        "early": runs(HEAD, time=1, statistic={"below": 20}),
        "river": runs({"outflow": "river"}),
        "map": runs("head", layer=2),
    }
    given = study(tmp_path, asked)
    early, flow, deep = (pmlmc.estimate(given, name) for name in asked)
    assert early.unchanged == pytest.approx(heads[0, 0, 3, 3])
    assert flow.unchanged == pytest.approx(-river)
    assert deep.point_data()["unchanged"] == pytest.approx(heads[-1, 1].ravel())
    changes = deep.mean - heads[-1, 1].ravel()
    row, column = divmod(abs(changes).argmax(), 8)
    assert deep.largest_change == pytest.approx(changes[8 * row + column], abs=1e-6)
    assert deep.largest_change_at == [100 * column + 50, 550 - 100 * row]
    stated = words(given, early)["unchanged_model"].split()[-2]
    assert float(stated) == pytest.approx(heads[0, 0, 3, 3], abs=0.01)


@pytest.mark.parametrize("grid", ["dis", "disv", "disu"])
def test_only_the_uppermost_cells_have_a_surface(tmp_path, grid):
    aquifer(tmp_path / "model", grid, k22=None)
    cells = problem_of(study(tmp_path, {"it": runs(HEAD)})).prepared.grid
    assert surface_of(cells).tolist() == 48 * [30] + 48 * [np.inf]


def test_heads_above_the_top_get_a_warning(tmp_path, steady):
    def low_land(model):
        model.dis.top = 20.9

    model = aquifer(tmp_path / "model", change=low_land)
    model.simulation.run_simulation(silent=True)
    heads = model.output.head().get_data()[0]
    asked = {"point": runs(HEAD, 20), "deep": runs(HEAD, 20, layer=2), "map": runs("head", 20)}
    given = study(tmp_path, asked)
    point, deep, whole = (pmlmc.estimate(given, name) for name in asked)
    del asked["map"]
    share = np.mean(paired_samples(study(tmp_path, asked), 20)[1]["point"][0] > 20.9)
    assert 0.1 < share < 0.9
    (warning,) = point.warnings
    assert float(warning.split("about ")[1].split("%")[0]) == pytest.approx(100 * share, abs=5.1)
    assert ("unchanged model too" in warning) == (heads[3, 3] > 20.9)
    assert not deep.warnings
    counts = np.sum(whole.mean > 20.9), np.sum(heads > 20.9)
    assert "does so in {}, and the unchanged model's in {}.".format(*counts) in whole.warnings[0]
    assert not pmlmc.estimate(study(tmp_path, asked, simulation=steady), "point").warnings


def test_the_assumptions_give_the_field_in_plain_terms(tmp_path, steady):
    (tmp_path / "k.csv").write_text("x,y,layer,K\n250,250,1,4\n550,450,2,9\n")
    field = {
        "variance": 0.5,
        "correlation_length": [300, 100],
        "mean": -0.7,
        "layers": "same",
        "measurements": "k.csv",
    }
    said = statements(study(tmp_path, {"it": runs(HEAD)}, simulation=steady, field=field))
    assert "a factor of 4 of" in said["Varied"]
    assert "300 m along x and 100 m along y. All layers move by the same" in said["Varied"]
    assert "divides the model's K by 2 " in said["Shifted"]
    assert "2 boreholes in k.csv" in said["Data"]
    assert "no longer fit" in said["Data"]
    assert "Guessed" not in said
    data = statements(observing(tmp_path, steady, runs(HEAD)))["Data"]
    assert data.endswith("2 measured heads in heads.csv and the measured outflow through chd.")


def test_the_defaults_are_called_guesses(tmp_path, steady):
    said = statements(study(tmp_path, {"it": runs(HEAD)}, simulation=steady, field={}))
    assert "(`field.variance`) and the distance" in said["Guessed"]


def test_the_reports_key_covers_the_assumptions(tmp_path, steady):
    fields = [{}, {"variance": 2}, {"mean": 1}, {"mean_error": 1}, {"layers": "same"}]
    fields += [{"correlation_length": 7}, {"measurements": "a.csv"}, {"measurements": "b.csv"}]
    for name in "a.csv", "b.csv":
        (tmp_path / name).write_text("x,y,layer,K\n250,250,1,4\n")
    known = {"variance": 0.5, "correlation_length": 250}
    asked = {"it": runs(HEAD)}
    studies = [study(tmp_path, asked, simulation=steady, field=known | each) for each in fields]
    assert len({Products(keys_of(each)).key for each in studies}) == len(fields)


@pytest.mark.slow
def test_a_new_users_study_says_what_it_rests_on(tmp_path, steady):
    command(tmp_path, "init", "study.yaml", "--modflow", steady)
    path = tmp_path / "study.yaml"
    path.write_text(path.read_text().replace("field:\n", "field:\n  mean: 3.2\n"))
    output = command(tmp_path, "check", path, "--no-pilot").output
    assert "multiplies the model's K by 25" in output
    assert "pmlmc fit TABLE --modflow FOLDER" in output
    path.write_text(path.read_text().replace("mean: 3.2", "mean: 0.1"))
    output = command(tmp_path, "run").output
    assert output.index("within a factor of 2.7") < output.index("Unchanged model: The head")
    results = tmp_path / "results" / "study"
    page = (results / "report.html").read_text()
    assert page.index("own guess for the factor") < page.index("<h2>Answers")
    assert "and the distance" in page
    assert "unchanged" in meshio.read(results / "estimates" / "heads.vtu").cell_data
    assert ",unchanged," in (results / "tables" / "estimates.csv").read_text()


@pytest.mark.parametrize(("score", "warned"), [(3.2, True), (2.3, False)])
def test_a_misfit_is_judged_by_the_number_of_observations(tmp_path, steady, score, warned):
    """The worst of three sound observations passes 2.39 at 1 site in 20."""
    optima = SimpleNamespace(scores=[score, 0, 0], by_level=[SimpleNamespace(chi_square=score**2)])
    optima.about = "first"
    warnings = list(misfit_warnings(observing(tmp_path, steady, runs(HEAD)), optima))
    assert bool(warnings) == warned
