"""The samples' key covers all that a measurement says, and not how its table is written."""

import pytest

from pmlmc.cache.stored import keys_of
from tests.posterior.cases import with_heads

SITE = {"mesh": {"size": 1 / 4}, "field": {"modes": 10, "correlation_length": 0.5}}
TABLE = "x,y,head,error\n0.3,0.4,0.7,0.05"


def key_with(table, **observations):
    return keys_of(with_heads(table, observations, **SITE)).samples


@pytest.mark.parametrize("row", ["0.31,0.4,0.7,0.05", "0.3,0.4,0.71,0.05", "0.3,0.4,0.7,0.06"])
def test_a_heads_place_level_and_error_all_count(row):
    assert key_with(f"x,y,head,error\n{row}") != key_with(TABLE)


def test_an_error_counts_alike_from_the_table_and_from_the_study():
    table = "name,y,x,head\nold well,0.4,0.3,0.7"
    assert key_with(table, head_error=0.05) == key_with(TABLE) != key_with(table, head_error=0.06)
