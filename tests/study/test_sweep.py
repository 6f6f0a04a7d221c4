"""What a `sweep` block stands for, and what it refuses."""

import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.study.sweep import folder_name
from tests.studies import ROOT

BASE = """
mesh: {size: 1/2}
field: {modes: 4}
flow: {recharge: 1, wells: [{at: [0.4, 0.4], rate: -1}]}
estimates:
  a.b: {quantity: {head_at: [0.7, 0.7]}, samples: 4}
sweep:
"""


def studies(folder, lines, base=BASE):
    path = folder / "study.yaml"
    path.write_text(base + "".join(f"  {line}\n" for line in lines))
    return [each.study for each in problem_of(pmlmc.load_study(path)).combinations]


def test_each_combination_is_the_study_that_one_would_write(tmp_path):
    lines = [
        "flow.source: [2]",
        "flow.wells.0.rate: [-1/4]",
        "field.correlation_length: [[0.2, 0.1]]",
        "estimates.a.b.statistic: [mean, {above: 1}]",
        "seed: {from: 7, to: 8}",
    ]
    found = studies(tmp_path, lines)
    assert len({each.name for each in found}) == 4
    text = BASE.replace("recharge: 1", "recharge: 2").replace("rate: -1", "rate: -0.25")
    text = text.replace("modes: 4", "modes: 4, correlation_length: [0.2, 0.1]")
    text = text.replace("samples: 4", "samples: 4, statistic: {above: 1}")
    (tmp_path / "one.yaml").write_text(text.replace("sweep:", "seed: 8"))
    alone = pmlmc.load_study(tmp_path / "one.yaml")
    assert found[-1].model_dump(exclude={"name"}) == alone.model_dump(exclude={"name"})


def test_an_own_models_options_keep_their_types(tmp_path):
    model = f"model: {{python: '{ROOT}/config/models/growth.py:Growth'}}\n"
    base = model + "estimates: {a: {quantity: value, samples: 4}}\nsweep:\n"
    found = studies(tmp_path, ["model.options.rate: [1, 1/4]"], base)
    assert [each.settings.model.options for each in found] == [{"rate": 1}, {"rate": 0.25}]
    named = studies(tmp_path, ["model.options.rate: ['1.1', '1.10']"], base)
    assert named[1].name.endswith("rate-1.10")
    with pytest.raises(pmlmc.PmlmcError, match="raet"):
        studies(tmp_path, ["model.options.raet: [1]"], base)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["field.varience: [1]"], "line 8: field.varience: unknown key; did you mean 'variance'"),
        (["feild.variance: [1]"], "line 8: feild: unknown key"),
        (["estimates.c.samples: [1]"], "line 8: sweep.estimates.c.samples: no such estimate"),
        (["flow.wells.1.rate: [1]"], "an index from 0 to 0"),
        (["field.modes.x: [1]"], "`modes` is one value"),
        (["field.variance: [1, -1]"], r"line 8: field.variance: .*with field.variance: -1\)"),
        (["seed: [1, -1]"], "line 8: seed: must be at least 0"),
        (["seed: [1, 1.0]"], "has 1 twice"),
        (["seed: []"], "give a list"),
        (["seed: 3"], "give a list"),
        (["seed: {from: 3, to: 2}"], "at least 3"),
        (["seed: {from: 0, to: 1e15}"], "limit of 1,000"),
        (["seed: {from: 1, to: 501}", "field.variance: [1, 2]"], "1,002 combinations"),
        (["field: [{modes: 3}]", "field.variance: [1]"], "`field` sets this too"),
        (["sweep.seed: [[1]]"], "cannot be swept"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_line(tmp_path, lines, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        studies(tmp_path, lines)


def test_unlike_values_get_unlike_folders_on_any_file_system():
    values = ["a/b", "ab", "AB", "../ab", "{ab}", "x" * 300, "x" * 301, "[1, 2]", "[12]"]
    names = {folder_name({"key": value}).casefold() for value in values}
    assert len(names) == len(values)
    assert all(len(name) < 120 and not {*"/{}, "} & {*name} for name in names)
