"""A plain class as a model: its numbers, its options, and what its samples' key depends on."""

import json
import math

import numpy as np
import pytest
from scipy.stats import norm

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.models.kinds import problem_of, study_from_json
from pmlmc.sampling.series import Series
from tests.own.models import LOG_DEVIATION, MEAN, SERIES, estimate_own, series_with, write_own

CHEAP = SERIES.replace("1e-3", "1e-7")


def key_of(path):
    return Keys(problem_of(pmlmc.load_study(path))).samples


@pytest.mark.parametrize(
    ("goal", "exact"),
    [
        ({}, MEAN),
        ({"sampling": "sobol"}, MEAN),
        ({"statistic": {"quantile": 0.3}}, math.exp(LOG_DEVIATION * norm.ppf(0.3))),
        ({"statistic": {"above": 2}}, norm.sf(math.log(2) / LOG_DEVIATION)),
    ],
)
def test_closed_forms(tmp_path, goal, exact):
    estimate = estimate_own(tmp_path, CHEAP, goal | {"tolerance": 0.005})
    assert estimate.converged
    assert estimate.quantity == "value"
    assert estimate.value == pytest.approx(exact, abs=0.015)


def test_a_partner_gets_the_leading_normals_even_if_the_model_spoils_them(tmp_path):
    source = series_with("result = normals[:, :2].sum(axis=1) + level\nnormals[:] = 0")
    second = estimate_own(tmp_path, source).levels[1]
    assert (second["mean"], second["variance"]) == pytest.approx((1, 0), abs=1e-12)


def test_options_are_typed_unless_quoted(tmp_path):
    path = write_own(tmp_path, SERIES.replace("self.options = options", "print(options)"))
    path.write_text(
        "model:\n  python: model.py:Model\n  options: {n: 010, x: 1e-3, y: 1/4, code: '010', "
        'word: no, on: true, none: null, list: [1, 2.0, "3"], deep: {a: .inf}}'
    )
    study = study_from_json(pmlmc.load_study(path).model_dump_json())
    expected = {"n": 10, "x": 0.001, "y": 0.25, "code": "010", "word": "no", "on": True}
    expected |= {"none": None, "list": [1, 2.0, "3"], "deep": {"a": math.inf}}
    assert repr(json.loads(study.own.recipe)["options"]) == repr(expected)


def test_the_resolved_study_is_the_same_study(tmp_path):
    study = pmlmc.load_study(path := write_own(tmp_path, model={"options": {"a": "1", "b": 1e-9}}))
    path.write_text(study.settings.resolved())
    assert pmlmc.load_study(path) == study


@pytest.mark.slow
def test_the_key_follows_all_that_the_model_is_made_of(tmp_path):
    source = "import early\n" + series_with("from package import late")
    (tmp_path / "package").mkdir()
    parts = {
        "early.py": "TABLE = open('table.txt').read()",
        "table.txt": "1",
        "package/late.py": "from . import later",
        "package/later.py": "",
        "solver.sh": "",
        "model.py": source,
    }
    for name, text in parts.items():
        (tmp_path / name).write_text(text)
    listed = {"files": ["solver.sh"]}
    keys = [key_of(write_own(tmp_path, source, model=listed | {"options": {"a": 1}}))]
    keys.append(key_of(path := write_own(tmp_path, source, model=listed)))
    for name, text in parts.items():
        (tmp_path / name).write_text(f"{text}\n")
        keys.append(key_of(path))
    assert len(set(keys)) == len(keys)

    (tmp_path / "unused.py").write_text("")
    write_own(tmp_path, f"{source}\n", {"tolerance": 1}, listed | {"time_limit": 5})
    moved = tmp_path.rename(tmp_path.with_name("moved"))
    assert key_of(moved / "study.yaml") == keys[-1]


def test_planning_needs_no_model_and_sampling_needs_the_same_one(tmp_path):
    study = pmlmc.load_study(write_own(tmp_path))
    (tmp_path / "model.py").write_text("raise SystemExit")
    model = problem_of(study).model
    assert model.seconds(Series("random", 2, coupled=True)) == pytest.approx(6e-3, rel=0.01)
    assert (model.inputs(2), model.entries(2), model.megabytes(2) > 0) == (4, 1, True)
    with pytest.raises(pmlmc.PmlmcError, match=r"model\.py has changed since the study was read"):
        pmlmc.estimate(study, "it")


def test_an_edit_during_a_call_voids_its_samples(tmp_path):
    (tmp_path / "late.py").write_text("FACTOR = 1")
    edit = "with open('late.py', 'w') as file: file.write('FACTOR = 2')\nimport late"
    with pytest.raises(pmlmc.PmlmcError, match=r"late\.py has changed"):
        estimate_own(tmp_path, series_with(edit), {"samples": [10]})


def test_printing_is_harmless_and_stays_off_standard_output(tmp_path, capfd):
    noisy = estimate_own(tmp_path, series_with("print('hello'); __import__('os').write(1, b'raw')"))
    out, err = capfd.readouterr()
    assert (out, "hello\nraw" in err) == ("", True)
    assert noisy.value == estimate_own(tmp_path).value


def test_the_chunk_size_changes_no_sample(tmp_path):
    values = [estimate_own(tmp_path, chunk_size=size).value for size in (7, 1000)]
    np.testing.assert_allclose(*values, rtol=1e-13)


@pytest.mark.parametrize(
    ("change", "goal", "model", "told"),
    [
        ((), None, {"python": "model.py"}, "as in beam.py:Beam"),
        ((), None, {"python": "absent.py:Model"}, "cannot read"),
        ((), None, {"python": "model.py:Modle"}, "did you mean 'Model'"),
        ((), None, {"levels": [{"cost": 1}]}, "applies only with `umbridge`"),
        (("**options", "options=1"), None, {"options": {"option": 1}}, "did you mean 'options'"),
        (("class Model:", "class Model"), None, {}, "SyntaxError at model.py, line 3"),
        (("import numpy", "import absent"), None, {}, "at model.py, line 1: No module named"),
        (("def cost", "def price"), None, {}, "no method cost(level)"),
        (('["value"]', '"value"'), None, {}, "a list of names"),
        (("return 2**level", "return 9 - level"), None, {}, "never have fewer"),
        (("1e-3 * 2**level", "[0, 1][level]"), None, {}, "give the class `levels = 1`"),
        (("1e-3 * 2**level", "None"), None, {}, "None for cost(1)"),
        (('["value"]', '["value"]; levels = 1'), None, {}, "the model ends at 1"),
        (('["value"]', '["value", "b"]'), None, {}, "{output: NAME}, with one of value, b"),
        ((), {"quantity": {"output": "valeu"}, "samples": 9}, {}, "did you mean 'value'"),
        ((), {"quantity": {"outflow": "left"}, "samples": 9}, {}, "{output: NAME}"),
        ((), {"method": "pmlmc", "tolerance": 1}, {}, "project(level, outputs)"),
    ],
)
def test_refusals(tmp_path, refusal, change, goal, model, told):
    path = write_own(tmp_path, SERIES.replace(*change) if change else SERIES, goal, model)
    assert told in refusal(path.read_text())
