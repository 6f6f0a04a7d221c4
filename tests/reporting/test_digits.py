"""Digits that the error allows, and headlines that carry their doubts."""

import re

import pytest

from pmlmc.estimators.digits import rounded
from pmlmc.models.modflow.report.wording import ModflowWording
from pmlmc.reporting.answers import in_words
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import PAPER
from tests.estimators.test_advice import estimate_for


@pytest.fixture(scope="module")
def chance():
    found = estimate_for(lambda level, x: x[:, 0], ("above", 1), method="mlmc", samples=(200, 25))
    return found.as_dict() | {"value": 0.1757, "rmse": 0.0095, "warnings": []}


def headline(estimate):
    wording = ModflowWording() if "modflow_runs" in estimate else PAPER
    return in_words("it", {"it": estimate}, wording)["answer"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (17.57, 1.2, "18"),
        (17.57, 0.3, "17.6"),
        (9.996, 0.02, "10.00"),
        (-62_114.0, 140, "-62,100"),
        (0.0433641, 2e-6, "0.043364"),
        (-0.004, 0.1, "0"),
        (999_999.0, 300, "1.0000e+06"),
    ],
)
def test_a_value_has_the_digits_that_its_error_allows(value, error, text):
    assert rounded(value, error) == text


def test_a_chance_with_an_error_of_a_point_is_a_whole_percentage(chance):
    assert headline(chance).endswith(" is 18%.")


def test_readers_get_rounded_tables_and_programs_every_digit():
    row = {"value": 27.43417, "lower_95": 27.35, "upper_95": 27.52, "rmse": None}
    table = Table.of("", "", [row])
    assert table.as_text().split()[-3] == "27.43"
    assert "27.43 &" in table.as_latex()
    assert "27.43417" in table.as_csv()


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"converged": False}, "this has NOT CONVERGED"),
        ({"failed_runs": 3, "modflow_runs": 32}, "3 of 32 runs failed"),
        ({"failed_samples": 2}, "some samples found no match"),
        ({"warnings": ["So the bias may be underrated."]}, "its error may be underrated"),
    ],
)
def test_a_headline_carries_its_doubts(chance, change, doubt):
    assert f"is 18%, but {doubt}" in headline(chance | change)
    assert f", but {doubt}" in headline(chance | change | {"norm": "l2"})


@pytest.mark.parametrize("threshold", [0, 0.3, 0.6, 1, 1.5, 5])
def test_only_a_bound_is_called_too_rare(threshold):
    found = estimate_for(lambda level, x: x[:, 0], ("above", threshold), method="mc", samples=(10,))
    for bound in re.findall(r"below about [\d.]+%", " ".join(found.warnings)):
        assert bound in headline(found.as_dict())
