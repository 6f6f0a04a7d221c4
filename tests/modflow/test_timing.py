"""Time steps, and finding their results among those that MODFLOW saved."""

import struct

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.models.modflow.results import HEAD_FILE, Flows, TimeStep, at_steps, heads_at, imbalance
from pmlmc.models.modflow.study import Period
from pmlmc.models.modflow.timing import intervals, output_control, step_at, time_steps

PERIODS = [Period(1, 1, 1, True), Period(7, 3, 2.0, False), Period(6, 2, 0.5, False)]
ADAPTIVE = [Period(2, 1, 1, True), Period(8, 1, 1, False, True)]


def test_steps_grow_by_their_multiplier_and_hold_the_times_up_to_their_end():
    steps = time_steps(PERIODS)
    expected = [(1, 1, 1), (2, 1, 2), (2, 2, 4), (2, 3, 8), (3, 1, 12), (3, 2, 14)]
    assert np.array(steps) == pytest.approx(np.array(expected))
    holding = {0: 0, 1: 0, 1 + 1e-10: 0, 1 + 1e-8: 1, 3: 2, 8: 3, 8.1: 4, 14: 5, 99: 5, None: 5}
    for time, index in holding.items():
        assert step_at(PERIODS, time) == steps[index], time
    assert time_steps([Period(1, 2000, 2.0, False)])[-2].end == pytest.approx(0.5)  # no overflow


def test_a_time_among_adaptive_steps_is_its_own_step():
    assert step_at(ADAPTIVE, 2) == (1, 1, 2)
    assert step_at(ADAPTIVE, 3.5) == (2, 0, 3.5)
    assert step_at(ADAPTIVE, 10 - 1e-10) == step_at(ADAPTIVE, None) == (2, 0, 10)


def test_the_stand_ins_steps_are_short_before_a_result_and_start_at_a_steady_one():
    periods = [Period(5, 5, 1, False), Period(2, 2, 1, True), Period(20, 20, 1, False)]

    def spans(*times):
        found = intervals(periods, [step_at(periods, time) for time in times], 0.25)
        return [(round(each.start), round(each.last.end), each.is_steady) for each in found]

    assert spans(9) == [(6, 7, True), (7, 8, False), (8, 9, False)]
    assert spans(2, 6) == [(0, 1, False), (1, 2, False), (5, 6, True)]
    found = spans(27)
    assert [each[0] for each in found[1:]] == [each[1] for each in found[:-1]]
    assert all(end - start <= max(1, (27 - end) / 4) for start, end, _ in found)
    assert [end for _, end, _ in found] == [7, 9, 12, 15, 17, *range(19, 28)]
    assert {12, 27} <= {end for _, end, _ in spans(12, 27)}


def test_output_control_saves_only_what_is_asked():
    def saved(*arguments):
        blocks = output_control(*arguments).decode().split("BEGIN PERIOD")[1:]
        return [each.splitlines()[1:-1] for each in blocks]

    second = [TimeStep(2, 2, 4)]
    assert saved(PERIODS, second) == [[], ["SAVE HEAD STEPS 2", "SAVE BUDGET STEPS 2"], []]
    assert saved(PERIODS, second, True)[:2] == [
        ["SAVE HEAD ALL"],
        ["SAVE HEAD ALL", "SAVE BUDGET STEPS 2"],
    ]
    assert saved(ADAPTIVE, [TimeStep(2, 0, 4)]) == [[], ["SAVE HEAD ALL", "SAVE BUDGET ALL"]]
    assert saved(ADAPTIVE, [TimeStep(1, 1, 2)])[1] == []


def test_results_are_those_of_the_planned_steps_or_an_error():
    steps = time_steps(PERIODS)
    saved = list(zip(steps, "abcdef", strict=True))
    assert list(at_steps(saved, [steps[0], steps[2], steps[5]])) == ["a", "c", "f"]
    with pytest.raises(PmlmcError, match=r"period 2 ends at 4, and not at 4\.00001"):
        list(at_steps(saved, [TimeStep(2, 2, 4.00001)]))
    with pytest.raises(PmlmcError, match="lack period 2"):
        list(at_steps([saved[0], saved[4]], [steps[2], steps[4]]))
    times = [TimeStep(2, 0, time) for time in (3, 4 + 1e-14, 4 + 1e-9, 8.001)]
    assert list(at_steps(saved, times)) == ["c", "c", "d", "d"]


def test_heads_are_interpolated_only_between_wet_adaptive_steps_of_a_period(tmp_path):
    saved = {
        (1, 1, 2): [9, 9, 9],
        (2, 1, 4): [1, -1e30, 5],
        (2, 2, 8): [5, 3, -1e30],
    }
    with (tmp_path / HEAD_FILE).open("wb") as file:
        for (period, number, end), heads in saved.items():
            file.write(struct.pack("<2i2d16s3i3d", number, period, 0, end, b"", 3, 1, 1, *heads))
    found = heads_at(tmp_path, [TimeStep(2, 0, time) for time in (3, 5, 9)])
    assert [each.tolist() for each in found] == [[1, -1e30, 5], [2, 3, -1e30], [5, 3, -1e30]]


def flows_of(*inflows):
    return [Flows("wel", np.zeros(1, int), np.zeros(1, int), np.array([each])) for each in inflows]


def test_the_imbalance_is_a_share_of_the_mean_flow():
    assert imbalance(flows_of(4.0, 5.0, -11.0)) == pytest.approx(0.2)
    assert imbalance(flows_of(0.0)) == imbalance([]) == 2
