"""The manual's examples are real. tests/workflow runs the recipes."""

import pkgutil
import re
import shutil
import sys

import pytest

import pmlmc
from pmlmc.cache.stored import keys_of
from pmlmc.models.darcy.quantities import QUANTITIES
from pmlmc.study.values import Section
from tests import oracles
from tests.studies import DATA, ROOT, darcy_of, estimate_of, example, write_study
from tests.workflow import runs


def blocks(page, language):
    return "".join(
        re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    )


def test_the_tutorial_builds_up_the_example(tmp_path):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    (tmp_path / "site.yaml").write_text(blocks("tutorial.md", "yaml"))
    site, shipped = pmlmc.load_study(tmp_path / "site.yaml"), example("wellfield")
    assert keys_of(site).samples == keys_of(shipped).samples
    assert site.settings.estimates == shipped.settings.estimates
    fit = pmlmc.fit(tmp_path / "wells.csv")
    assert fit.correlation_length == pytest.approx(site.settings.field.correlation_length[0], 1e-3)


def test_the_tutorials_water_levels_are_the_examples(tmp_path):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    added = re.search(r"observations:\n(  .*\n)+", blocks("tutorial.md", "text"))[0]
    (tmp_path / "site.yaml").write_text(blocks("tutorial.md", "yaml") + added)
    heads = pmlmc.load_study(tmp_path / "site.yaml").heads
    assert heads == example("wellfield-heads").heads
    assert (len(heads), heads[0].head) == (12, pytest.approx(46.94 - 9.17))


def test_the_tutorials_drawn_site_is_the_example():
    shown = blocks("tutorial.md", "text").partition("mesh: {gis: site.geojson, size: 300}\n")[2]
    assert shown
    assert (ROOT / "config" / "studies" / "supply.yaml").read_text().endswith(shown)


def test_the_python_example_runs_on_the_starter(tmp_path, monkeypatch):
    shutil.copy(ROOT / "config" / "studies" / "starter.yaml", tmp_path / "study.yaml")
    monkeypatch.chdir(tmp_path)
    exec(blocks("outputs.md", "python"), names := {})
    assert names["k_eff"].converged
    assert names["field"].converged


def test_the_experiments_tutorials_studies_are_valid(tmp_path):
    page = (ROOT / "docs" / "experiments.md").read_text()
    flow, seeds = re.findall(r"```yaml\n(.*?)```", page, re.S)
    (tmp_path / "flow.yaml").write_text(flow)
    (tmp_path / "seeds.yaml").write_text(seeds)
    assert "mean-field" in pmlmc.load_study(tmp_path / "flow.yaml").settings.estimates
    assert len(pmlmc.load_study(tmp_path / "seeds.yaml").combinations) == 20


def test_every_key_is_in_the_manual():
    def keys(section):
        yield from section.model_fields
        for kind in section.__subclasses__():
            yield from keys(kind)

    example("quick")  # imports every section
    code = " ".join(
        re.findall(r"`([^`\n]+)`", "".join(page.read_text() for page in ROOT.glob("docs/*.md")))
    )
    assert set(keys(Section)) - set(re.findall(r"\w+", code)) == set()


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)


def test_the_new_quantity_gets_its_mean_and_variance(monkeypatch):
    exec(blocks("architecture.md", "python"), names := {})
    monkeypatch.setitem(QUANTITIES, "average_pressure", names["AveragePressure"])
    physics = {
        "mesh": {"size": 1 / 4},
        "field": {"correlation_length": 0.4, "norm": 1, "modes": 12},
    }
    estimate = estimate_of({"quantity": "average_pressure", "samples": 50}, **physics)
    mesh = (problem := darcy_of(**physics)).mesh(1)
    averages = oracles.samples(problem, 50)[1]["fine"][:, mesh.cells].mean(axis=2) @ mesh.volumes
    expected = averages.mean(), averages.var(ddof=1)
    assert (estimate.value, estimate.variance) == pytest.approx(expected)


def test_the_papers_steps_name_real_functions():
    table = (ROOT / "docs" / "method.md").read_text().partition("## The paper in the code")[2]
    names = re.findall(r"`(\w+\.[\w.]+)`", table)
    assert len(names) > 10
    for name in names:
        assert pkgutil.resolve_name(f"pmlmc.{name}")


def test_the_architecture_pages_path_is_the_one_that_a_run_takes(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text()
    steps = re.findall(r"^\| \d+ \| `([\w.]+)`", page, re.M)
    functions = [pkgutil.resolve_name(f"pmlmc.{step}") for step in steps]
    tracer = f"""
import sys, threading
wanted = {[function.__qualname__ for function in functions[1:]]}
def note(frame, event, _):
    if (name := frame.f_code.co_qualname) in wanted:
        wanted.remove(name)
        print("entered", name, flush=True)
threading.settrace(note)
sys.settrace(note)
import pmlmc.__main__
"""
    write_study(tmp_path / "study.yaml", **runs.SMALL, estimates={"a": {"tolerance": 0.3}})
    run = runs.pmlmc(tmp_path, "run", "estimates", command=[sys.executable, "-c", tracer])
    entered = set(re.findall(r"entered (\S+)", run.output))
    assert len(steps) >= 10
    assert entered == {function.__qualname__ for function in functions[1:]}
