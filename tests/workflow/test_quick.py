import csv
import json
import re
import shlex
import shutil
from itertools import pairwise

import meshio
import numpy as np
import pytest

from pmlmc.jobs.listing import TARGETS
from pmlmc.models.kinds import problem_of
from tests import oracles
from tests.studies import DATA, ROOT, aquifer, example, write_study
from tests.workflow.runs import SMALL, clean_numbers, numbers, pmlmc

RECIPES = re.findall(
    r"^\| [^|]+ \| `pmlmc (run quick .*)` \| (.*) \|$",
    (ROOT / "docs" / "recipes.md").read_text(),
    re.M,
)


def test_every_stage_runs_and_gives_the_numbers_of_the_library(quick):
    folder, run = quick
    rules = re.findall(
        r"^(?:rule|checkpoint) (\w+)",
        "".join(path.read_text() for path in (ROOT / "workflow" / "rules").iterdir()),
        re.M,
    )
    unused = {"remake_file", "find_optimum", "measure_impact", "cache_estimate"}
    unused |= {"prepare_modflow", "prepare_scenario", "write_realisation"}
    assert set(run.jobs) == {"all", *rules} - unused
    assert numbers(folder, "quick") == clean_numbers(ROOT / "config" / "studies" / "quick.yaml")


def test_a_piped_run_prints_a_few_plain_lines_and_then_the_answers(quick):
    progress, answers = quick[1].output.split("\nquick\n")
    assert all(re.fullmatch(r"[A-Z]\w+: [ -~]+", line) for line in progress.splitlines())
    assert 1 <= len(progress.splitlines()) <= 12
    shown = float(re.search(r"k-eff\D+(\d\.\d+)", answers)[1])
    assert shown == pytest.approx(numbers(quick[0], "quick")["k-eff"]["value"], abs=0.005)
    assert answers.endswith("Report: results/quick/report.html\n")


def test_a_second_run_does_nothing(quick):
    run = pmlmc(quick[0], "run", "quick")
    assert not run.jobs
    assert run.output.endswith("Report: results/quick/report.html\n")


def test_snakemakes_own_views_show_the_real_chain(quick, tmp_path):
    folder, run = quick
    graph = pmlmc(folder, "run", "quick", "--rulegraph").output
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    chain = "build_mesh refine_mesh sample_chunk plan_round aggregate_estimate write_tables"
    assert set(pairwise([*chain.split(), "draw_figures", "write_report"])) <= edges

    rows = [line.split("\t") for line in pmlmc(folder, "run", "quick", "-S").output.splitlines()]
    assert {row[-1] for row in rows if len(row) == 6} == {"plan", "no update"}
    chunks = {row[0] for row in rows if row[2:3] == ["sample_chunk"]}
    assert len(chunks) == len(run.chunks) == run.jobs["sample_chunk"]

    assert "good condition" in pmlmc(folder, "run", "quick", "--lint").output

    told = pmlmc(folder, "run", "quick", "--report", tmp_path / "all.html").output
    assert "Missing metadata" not in told
    page = (tmp_path / "all.html").read_text()
    for shown in "error.csv", "mean-mean-field.png", "report.html", "Error against the reference":
        assert shown in page


def test_a_deleted_table_is_made_again(quick, tmp_path):
    shutil.copytree(quick[0] / "results", tmp_path / "results")
    (table := tmp_path / "results/quick/tables/error.csv").unlink()
    assert not pmlmc(tmp_path, "run", "quick", "tables").chunks
    assert table.read_text() == (quick[0] / table.relative_to(tmp_path)).read_text()


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("eigenvalues", "mode eigenvalue"),
        ("error", "schedule method samples fine_samples error predicted published"),
        ("correction-time", "method samples cpu_seconds published"),
        ("total-time", "method samples cpu_seconds published"),
    ],
)
def test_tables_have_their_columns_and_figures(quick, name, columns):
    results = quick[0] / "results" / "quick"
    header = next(csv.reader((results / "tables" / f"{name}.csv").read_text().splitlines()))
    assert set(columns.split()) <= set(header)
    assert r"\begin{tabular}" in (results / "tables" / f"{name}.tex").read_text()
    assert (results / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (results / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_report_needs_nothing_else(quick):
    sources = re.findall(
        r'(?:src|href)="(.{5})', (quick[0] / "results" / "quick" / "report.html").read_text()
    )
    assert set(sources) == {"data:"}


def test_a_realisation_solves_its_own_conductivity(quick):
    saved = meshio.read(quick[0] / "results" / "quick" / "realisations" / "level2-sample0.vtu")
    expected = oracles.left_to_right(
        problem_of(example("quick")).model.mesh(2), saved.cell_data["conductivity"][0]
    )
    np.testing.assert_allclose(saved.point_data["pressure"], expected, atol=1e-11)


def test_provenance_is_a_study_that_gives_the_same_estimate(quick, tmp_path):
    origin = json.loads((quick[0] / "results" / "quick" / "estimates" / "k-eff.json").read_text())[
        "provenance"
    ]
    assert origin["versions"]["numpy"] == np.__version__
    assert clean_numbers(write_study(tmp_path / "again.yaml", **origin["study"])) == {
        "k-eff": numbers(quick[0], "quick")["k-eff"]
    }


@pytest.mark.parametrize(("command", "reruns"), RECIPES, ids=[command for command, _ in RECIPES])
def test_each_recipe_reruns_what_the_docs_say(quick, tmp_path, command, reruns):
    shutil.copytree(quick[0] / "results", tmp_path / "results")
    assert set(pmlmc(tmp_path, *shlex.split(command)).jobs) - {
        "all",
        "current_results",
        *TARGETS,
    } == set(re.findall(r"`(\w+)`", reruns))
    assert numbers(tmp_path, "quick") == numbers(quick[0], "quick")


def test_a_groups_name_stays_text(tmp_path):
    name, settings = "<b>=1+1", aquifer("odd.msh")
    (tmp_path / "odd.msh").write_text(
        (DATA / "aquifer.msh").read_text().replace('"well"', f'"{name}"')
    )
    settings["flow"]["boundaries"][name] = settings["flow"]["boundaries"].pop("well")
    goals = {"the yield": {"samples": 1, "quantity": {"outflow": name}}, "flat": {"samples": 1}}
    pmlmc(tmp_path, "run", write_study(tmp_path / "it's $odd.yaml", estimates=goals, **settings))

    results = tmp_path / "results" / "it's $odd"
    assert "&lt;b&gt;=1+1" in (page := (results / "report.html").read_text())
    assert "<b>" not in page
    assert f",outflow through {name}," in (results / "tables" / "estimates.csv").read_text()
    assert f"boundary:{name}" in meshio.read(results / "meshes" / "level1.vtu").point_data


@pytest.mark.slow
def test_single_files_can_be_asked_for_beside_the_jobs_that_read_them(tmp_path):
    write_study(tmp_path / "study.yaml", **SMALL, estimates={"a": {"samples": 9}})
    names = "estimates/a.vtu", "figures/mean-a.png", "report.html"
    run = pmlmc(tmp_path, "run", *(f"results/study/{name}" for name in names), "--cores", 2)
    assert run.jobs["write_report"] == 1
    assert all((tmp_path / "results/study" / name).stat().st_size for name in names)
