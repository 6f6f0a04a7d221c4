"""The schema that editors use to complete keys. `python -m tests.study.test_schema` rewrites it."""

import json

import jsonschema
import pytest
import yaml

from pmlmc.study.values import SYNONYMS
from tests.studies import ROOT, AllSettings

PATH = ROOT / "workflow" / "schemas" / "study.schema.json"


def keys_only(schema, definitions):
    """Values may be written in many ways (1/32, 1e-3, one or a list), so pmlmc checks those."""
    if schema is True:
        return {}
    if "$ref" in schema:
        return keys_only(definitions[schema["$ref"].split("/")[-1]], definitions)
    if "anyOf" in schema:
        options = [keys_only(option, definitions) for option in schema["anyOf"]]
        return {key: value for option in options for key, value in option.items()}
    if "properties" in schema:
        properties = {
            key: keys_only(value, definitions) for key, value in schema["properties"].items()
        }
        properties |= {word: properties[key] for word, key in SYNONYMS.items() if key in properties}
        return {"properties": properties, "additionalProperties": False}
    inner = {
        key: keys_only(schema[key], definitions)
        for key in ("items", "additionalProperties")
        if key in schema
    }
    return {key: value for key, value in inner.items() if value}


def current_schema():
    full = AllSettings.model_json_schema()
    return {"title": "pmlmc study"} | keys_only(full, full["$defs"])


def test_the_schema_is_current():
    assert json.loads(PATH.read_text()) == current_schema()


def test_it_takes_the_examples_and_refuses_a_misspelt_key():
    for path in (ROOT / "config" / "studies").glob("*.yaml"):
        jsonschema.validate(yaml.safe_load(path.read_text()), current_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"estimates": {"a": {"tolerence": 1}}}, current_schema())


if __name__ == "__main__":
    PATH.write_text(json.dumps(current_schema(), indent=2) + "\n")
