"""A sweep through the workflow."""

import csv
import shutil

import numpy as np
import pytest

import pmlmc as package
from pmlmc.cache.stored import keys_of
from pmlmc.jobs.reserved import log_names, result_names
from tests.studies import ROOT, write_study
from tests.workflow.runs import SMALL, SNAKEFILE, pmlmc, snakemake, solved_twice
from tests.workflow.test_hosts import HOST, QUICKLY

GOALS = {
    "k": {"quantity": "log_effective_conductivity", "tolerance": 0.05, "reference": 0},
    "map": {"sampling": "sobol", "samples": [64, 32]},
}
SWEEP = {"field.variance": [0.5, 1], "seed": [1, 2]}
FIRST = "results/study/sweep/field.variance-0.5_seed-1"


def write(folder, sweep=SWEEP, **changes):
    return write_study(folder / "study.yaml", **SMALL | {"estimates": GOALS} | changes, sweep=sweep)


def rows(folder, table="sweep"):
    with (folder / f"results/study/tables/{table}.csv").open() as file:
        return list(csv.DictReader(file))


def assert_rows_are_those_of_single_studies(folder, count, **changes):
    found = rows(folder)
    assert len(found) == count
    for row in found:
        field = SMALL["field"] | {"variance": row["field.variance"]}
        settings = SMALL | {"field": field, "seed": row["seed"], "estimates": GOALS} | changes
        alone = package.estimate(package.load_study(settings), row["estimate"])
        assert (row["value"], row["rmse"]) == (str(alone.value or ""), str(alone.rmse))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    write(folder)
    words = "-s", SNAKEFILE, *QUICKLY, "--config", "studies=study.yaml"
    return folder, snakemake(folder, *words)


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept[0], tmp_path / "copy")


def test_the_rows_are_exactly_those_of_the_studies_run_one_by_one(swept):
    folder, run = swept
    assert_rows_are_those_of_single_studies(folder, 8)
    assert list(rows(folder)[0])[:7] == [
        *SWEEP,
        "estimate",
        "value",
        "rmse",
        "converged",
        "cpu_seconds",
    ]
    assert run.jobs["solve_eigenpairs"] == run.jobs["build_mesh"] == run.jobs["write_report"] == 1
    assert not solved_twice(folder)
    assert run.output.count("Warning: k, map: The modes keep only") == 1


def test_the_seeds_table_sets_the_stated_error_beside_the_true_one(swept):
    folder, _ = swept
    own = [row for row in rows(folder) if (row["field.variance"], row["estimate"]) == ("1", "k")]
    values, errors = np.array([(row["value"], row["rmse"]) for row in own], float).T
    row = rows(folder, "seeds")[2]
    found = [float(row[key]) for key in ("stated_error", "spread", "true_error")]
    expected = np.hypot(*errors), abs(values[0] - values[1]), np.hypot(*values)
    assert found == pytest.approx(np.divide(expected, 2**0.5))


def test_every_file_of_a_sweep_is_foreseen(swept):
    folder = swept[0] / "results/study"
    keys = keys_of(package.load_study(swept[0] / "study.yaml"))
    written = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    visible = {name for name in written if not name.startswith((".", "sweep/"))}
    assert "figures/sweep-k-field.variance.pdf" in visible
    assert visible <= {*result_names(keys), *log_names(keys)}


def test_a_further_value_computes_only_what_is_new_and_a_former_one_goes(copy):
    (copy / FIRST / "notes.txt").write_text("mine")
    kept = shutil.copytree(copy / FIRST, copy / "results/study/sweep/for-the-paper")
    write(copy, SWEEP | {"field.variance": [1, 2]})
    run = pmlmc(copy, "run", "tables")
    assert run.jobs["aggregate_estimate"] == 4
    assert len(list(copy.glob("results/cache/samples/*"))) == 6
    assert_rows_are_those_of_single_studies(copy, 8)
    left = [str(path.relative_to(copy)) for path in copy.glob("results/*/sweep/*0.5*/*")]
    assert left == [f"{FIRST}/notes.txt"]
    assert (kept / "estimates/k.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize("target", ["samples", f"{FIRST}/estimates/k.json"])
def test_a_partial_run_leaves_no_stale_table(copy, target):
    write(copy, mesh={"size": 1 / 2})
    pmlmc(copy, "run", target)
    assert not (copy / "results/study/tables/sweep.csv").exists()


@pytest.mark.slow
def test_a_sweep_with_nothing_to_draw_has_a_report_and_a_failure_names_its_combination(tmp_path):
    write(tmp_path, {"seed": [1]})
    assert "Report:" in pmlmc(tmp_path, "run").output
    write(
        tmp_path, {"field.mean": [0, -700]}, flow={"recharge": 1}, estimates={"a": {"samples": 4}}
    )
    assert "study/sweep/field.mean--700: " in pmlmc(tmp_path, "run", fails=True).output


@pytest.mark.slow
def test_a_combinations_report_is_made_on_request(copy):
    assert not (copy / FIRST / "report.html").exists()
    run = pmlmc(copy, "run", f"{FIRST}/report.html")
    assert (copy / FIRST / "figures/mean-map.pdf").exists()
    assert not run.chunks
    assert "has no combination" in pmlmc(copy, "run", f"{FIRST}0/report.html", fails=True).output


@pytest.mark.slow
def test_pruning_keeps_every_combination_and_an_edit_reaches_them_all(copy):
    pmlmc(copy, "prune")
    assert not pmlmc(copy, "run", "samples").chunks
    write(copy, mesh={"size": 1 / 2})
    pmlmc(copy, "run", "tables")
    assert_rows_are_those_of_single_studies(copy, 8, mesh={"size": 1 / 2})


@pytest.mark.slow
def test_a_bundled_sweep_can_run_again(tmp_path):
    for _ in range(2):
        pmlmc(tmp_path, "run", "projection", "meshes")


@pytest.mark.slow
def test_a_host_workflow_can_ask_for_a_sweeps_table(tmp_path):
    write(tmp_path)
    (tmp_path / "Snakefile").write_text(HOST.replace("estimates/a.json", "tables/sweep.csv"))
    snakemake(tmp_path, *QUICKLY)
    assert_rows_are_those_of_single_studies(tmp_path, 8)


@pytest.mark.slow
def test_an_own_models_options_and_its_experiments_are_swept(tmp_path):
    model = {"python": f"{ROOT}/config/models/growth.py:Growth"}
    goal = {"quantity": "value", "max_level": 9}
    write_study(
        tmp_path / "study.yaml",
        model=model,
        estimates={"a": goal | {"tolerance": 0.01}},
        complexity=goal | {"tolerances": 0.02, "methods": "mlmc", "samplings": "random"},
        sweep={"model.options.rate": [0.1, 0.4], "seed": [1, 2]},
    )
    pmlmc(tmp_path, "run")
    assert len(rows(tmp_path, "complexity")) == len(rows(tmp_path)) == 4
    for row in rows(tmp_path):
        rate = float(row["model.options.rate"])
        assert float(row["value"]) == pytest.approx(np.exp(rate), abs=0.03)
