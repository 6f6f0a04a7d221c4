"""A study's YAML loses nothing, and means what it means to any other reader."""

import pytest
import yaml

import pmlmc
from pmlmc.study.document import Document

BASES = "a: &a {k: 1, n: 2}\nb: &b {k: 3, m: 4}\nc: &c {<<: [*b, *a], m: 5}\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "study.yaml").write_text(text)
        return Document(tmp_path / "study.yaml")

    return read


@pytest.mark.parametrize(
    "mapping",
    ["{<<: [*a]}", "{<<: [*a, *b]}", "{k: 9, <<: [*b, *a]}", "{<<: *c}", "{x: [{<<: [*c, *a]}]}"],
)
def test_merges_have_yamls_precedence(read, mapping):
    text = (
        f"{BASES}model: {{options: {mapping}, levels: [{{config: {mapping}}}]}}\nfield: {mapping}"
    )
    data = read(text).data
    assert data["model"] == yaml.safe_load(text)["model"]
    assert yaml.safe_load(str(data["field"]).replace("'", "")) == yaml.safe_load(text)["field"]


def test_a_merged_key_is_blamed_on_its_own_line(read):
    assert "line 2: field.k: bad" in str(
        read(f"{BASES}field: {{<<: *c}}").error(("field", "k"), "bad")
    )


def test_a_key_may_repeat_with_its_value(read):
    text = "units: {length: m, time: d}\nunits:\n  time: d\n  length: m"
    assert read(text).data == {"units": {"length": "m", "time": "d"}}


def test_a_tag_gives_an_option_its_type(read):
    options = read("model: {options: {a: !!str 010, b: !!float 1, c: {'1': 2}}}").data["model"]
    assert repr(options["options"]) == repr({"a": "010", "b": 1.0, "c": {"1": 2}})


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("a: &a 1\nfield: {<<: *a}", "line 2: field.<<: merges only mappings"),
        (BASES + "field: {<<: [*a, [*b]]}", "line 4: field.<<: merges only mappings"),
        (BASES + "field: {<<: *a, <<: *b}", "given twice"),
        ("model: {options: {a: 1, a: true}}", "model.options.a: given twice"),
        ("field: &a {<<: *a}", "nested more than"),
        (
            "a0: &a0 {k: 1}\n"
            + "".join(f"a{n + 1}: &a{n + 1} {{<<: [{f'*a{n},' * 9}]}}\n" for n in range(9)),
            "more than the limit of 100,000",
        ),
        pytest.param(
            f"a: &a {'x' * 100_000}\nb: [{'*a,' * 200}]",
            "line 1: b: .* limit of 10,000,000 characters",
            id="a long value",
        ),
        pytest.param(
            f"a: &a {'x' * 100_000}\nb: [{'{*a : 1},' * 200}]",
            "line 2: b: .* limit of 10,000,000 characters",
            id="a long key",
        ),
        ("seed: 1\n---\nseed: 2", "line 2: .* remove the ---"),
        ("seed: 1\nfield: !include field.yaml", "line 2: the tag !include"),
        ("model: {options: {k: {1: 5}}}", "model.options.k.1: a key reaches the model as text"),
        ("model: {options: {k:5}}", "put a space after the colon"),
        ("model: {levels: [{config: {k: 1,5}}]}", "write decimals with a point"),
    ],
)
def test_refusals(read, text, told):
    with pytest.raises(pmlmc.PmlmcError, match=told):
        read(text)
