"""Whole estimates keep their numbers, so that none changes unnoticed or hides behind an old cache.

If a change is meant, raise the estimates' version in pmlmc/storage/versions.py, run
`python -m tests.cache.pinned`, and read the difference. Other tests check that they are right.
"""

import json

import pytest

from pmlmc.storage.versions import VERSIONS
from tests.cache.pinned import DIAGNOSTICS, ESTIMATES, OF_MODFLOW, PATH, numbers_of


def pinned(name, **margins):
    text = PATH.read_text()
    return json.loads(
        text,
        parse_float=lambda x: pytest.approx(float(x), **margins),
        object_hook=lambda pairs: {key: pairs[key] for key in pairs if key not in DIAGNOSTICS},
    )[name]


def test_the_numbers_are_those_of_this_version():
    assert pinned("version") == VERSIONS["estimates"]


@pytest.mark.parametrize("name", ESTIMATES)
def test_an_estimate_keeps_its_numbers(name):
    relative = 1e-3 if "observed" in name else 1e-6  # an optimum is sought in single precision
    assert numbers_of(ESTIMATES[name]()) == pinned(name, rel=relative, abs=1e-10)


@pytest.mark.parametrize("name", OF_MODFLOW)
def test_so_does_one_of_a_modflow_model(name):
    pytest.importorskip("tests.modflow.models")
    found, expected = numbers_of(OF_MODFLOW[name]()), pinned(name, rel=1e-3, abs=1e-5)
    for numbers in found, expected:  # these may be of differences as small as MODFLOW's closure
        numbers["levels"][-1].pop("kurtosis", None)
    assert found == expected
