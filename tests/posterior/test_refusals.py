"""Observations that are misplaced, or that the model cannot explain."""

import re
from pathlib import Path

import numpy as np
import pytest

from pmlmc.errors import PmlmcError
from pmlmc.models.kinds import problem_of
from tests.posterior import cases

TABLE = Path(cases.MANY["observations"]["heads"]).read_text()
SITE = {"mesh": {"size": 0.0625}, "field": cases.MANY["field"]}
ERROR = {"head_error": 0.03}


def refusal(table, observations=ERROR, **settings):
    with pytest.raises(PmlmcError) as error:
        problem_of(cases.with_heads(table, observations, **SITE | settings)).find_optima()
    return str(error.value)


def changed(change):
    return re.sub(r"[\d.]+$", lambda head: f"{change(float(head[0])):.4f}", TABLE, flags=re.M)


def test_mistyped_levels_are_named_with_what_the_others_imply():
    message = refusal(TABLE.replace("0.7035", "7.035").replace("0.1564", "0.6154"))
    named = re.findall(r"line (\d+) \((\w+)\): .* about (\d\.\d+)", message)
    assert [each[:2] for each in named] == [("8", "P7"), ("23", "P22")]
    assert [float(each[2]) for each in named] == pytest.approx([0.7035, 0.1564], abs=0.05)
    assert "2 of 30" in message and message.count("no head can lie above") == 1


def test_a_wrong_datum_is_measured():
    shift = re.search(
        r"all 30 heads are about ([\d.]+) too high", refusal(changed(lambda h: h + 5))
    )
    assert float(shift[1]) == pytest.approx(5, abs=0.1)


def test_heads_in_another_unit_are_not_blamed_on_a_few_rows():
    assert "fails without them too" in refusal(changed(lambda head: head / 0.3048))


def test_a_flow_of_the_wrong_sign_is_named():
    flows = {"outflows": {"right": {"value": -1, "error": 0.05}}}
    assert "outflow through right: measured -1" in refusal(TABLE, ERROR | flows)


def test_a_doubtful_head_gets_a_warning():
    goal = {"it": {"tolerance": 1}}
    for table, expected in (TABLE, 0), (TABLE.replace("0.7035", "0.53"), 1):
        problem = problem_of(cases.with_heads(table, ERROR, **SITE, estimates=goal))
        warnings = "".join(problem.advance_warnings(problem.study.settings.estimates["it"]))
        assert warnings.count("head at [0.443, 0.642] lies") == expected


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1.2,0.5", "outside the domain"), ("0,0.3", "on 'left'"), ("0.4,0.401", "pumping well")],
)
def test_a_misplaced_head_is_named_by_its_row(row, cause):
    flow = {"wells": [{"at": [0.4, 0.4], "rate": -1}]}
    message = refusal(f"well,x,y,head\nA,0.5,0.1,0.5\nB,{row},0.5", flow=flow)
    assert "heads.csv, line 3 (B)" in message and cause in message


def test_what_cannot_use_observations_refuses_them():
    closed = {"outflows": {"top": {"value": 0, "error": 1}}}
    assert "'top' has no head" in refusal(TABLE, ERROR | closed)
    assert "use mlmc" in refusal(TABLE, estimates={"it": {"method": "pmlmc", "tolerance": 1}})
    crowd = cases.as_table("x,y,head", *np.random.default_rng(0).random((3, 501)))
    assert "501 are above the limit of 500" in refusal(crowd)


@pytest.mark.parametrize("head", [11, 12.29, 14])
def test_one_precise_head_that_the_prior_expects_gets_no_warning(head):
    """The mean field gives 10 + 125 / e^4 = 12.29, and ln k is uncertain by 2."""
    study = cases.with_heads(
        f"x,y,head\n500,250,{head}",
        {"head_error": 0.01},
        mesh={"box": [[0, 0], [1000, 500]], "size": 125},
        field={"mean": 4, "mean_error": 2, "variance": 0.1, "correlation_length": 300},
        flow={"boundaries": {"left": {"head": 10}, "right": {"head": 10}}, "recharge": 0.001},
    )
    expected = np.log((head - 10) / 2.29) / 2
    assert problem_of(study).optima.scores == pytest.approx([-expected], abs=0.1)
