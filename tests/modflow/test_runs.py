"""Starting MODFLOW, judging how a run ended, and counting the runs."""

import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow import costs, process
from pmlmc.models.modflow import runs as running
from pmlmc.models.modflow.observed import ModflowPosterior
from pmlmc.models.modflow.prepared import FIRST_TRY, RETRIES, Snapshot
from pmlmc.models.modflow.process import Scratch, find_executable, scratch_folder, version_of
from pmlmc.models.modflow.runs import ModflowRunner
from pmlmc.posterior.predictor import Data, as_rows
from pmlmc.sampling.model import BadSample, Flag
from pmlmc.sampling.series import Series
from tests.modflow.models import runs, study, wrapper
from tests.modflow.test_estimates import FAILS
from tests.modflow.test_inputs import edit
from tests.modflow.test_reading import MIDDLE, STORAGE, strip
from tests.modflow.test_timing import flows_of

WATER_TABLE = {"griddata": "ICELLTYPE;INTERNAL;0 1 1 1 0;K;CONSTANT 2"}


def program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


def test_the_program_is_sought_where_it_is_given_on_the_path_and_beside_python(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    with pytest.raises(pmlmc.PmlmcError, match="program `mf6`"):
        find_executable(None, tmp_path)
    for place in "modflow6/bin", "bin", "path":  # each comes before the last
        assert program(tmp_path / place / "mf6", "") == find_executable(None, tmp_path)
    own = program(tmp_path / "bin" / "own", "echo 'mf6: 6.4.2 06/28/2023 '")
    for given in "own", "bin/own", "~/bin/own":
        assert find_executable(given, tmp_path) == own
    assert version_of(own) == "6.4.2 06/28/2023"
    for other in program(tmp_path / "old", "echo 1.12.00"), str(tmp_path / "none"):
        with pytest.raises(pmlmc.PmlmcError, match="does not answer"):
            version_of(other)


@pytest.mark.parametrize(
    ("script", "failure"),
    [
        ('[ "$OMP_NUM_THREADS $(cat a)" = "1 b" ] && echo Normal termination', ""),
        ("echo Normal termination; exit 3", "(exit status 3) Normal termination"),
        ("echo so far", "(exit status 0) so far"),
        ("echo a; echo 'bad Backtrace 0x1' >&2; exit 1", "(exit status 1) bad"),
        ("printf 'a\\nERROR REPORT:\\n\\n 1. b '; echo c >&2", "ERROR REPORT: 1. b c"),
        ("printf 'ERROR REPORT: %0900d' 0", "ERROR REPORT: " + 586 * "0"),
        ("printf '1%0200d' 0", "(exit status 0) " + 200 * "0"),
        ("kill -USR1 $$", "(User defined signal 1)"),
    ],
    ids=range(8),
)
def test_a_failure_is_told_in_the_programs_words(tmp_path, script, failure):
    with scratch_folder(program(tmp_path / "mf6", script), [("a", b"b")]) as scratch:
        assert scratch.run(None).failure == failure
    assert not scratch.folder.exists()


@pytest.mark.parametrize(
    ("script", "limit", "cause"),
    [
        ("exec sleep 60", 0.05, r"time limit of 0\.05 s"),
        ("kill -TERM $$", None, "stopped from outside"),
        ("exit 1", 60, r"cannot be written \(the disk is full"),
    ],
)
def test_an_end_that_is_not_the_models_is_an_error(tmp_path, monkeypatch, script, limit, cause):
    monkeypatch.setattr(process.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    with scratch_folder(program(tmp_path / "mf6", script), ()) as scratch:
        with pytest.raises(pmlmc.PmlmcError, match=cause):
            scratch.run(limit)
        with pytest.raises(pmlmc.PmlmcError, match=r"cannot be written \(No such file"):
            scratch.write([("no/folder", b"")])


def test_a_runs_time_is_the_programs_own_and_the_systems(tmp_path, monkeypatch):
    def wait(pid, options, wait4=os.wait4):
        return *wait4(pid, options)[:2], SimpleNamespace(ru_utime=2, ru_stime=0.5)

    strip(tmp_path)
    solver = problem_of(study(tmp_path, {"it": MIDDLE})).model.solver(Series("random", 2))
    monkeypatch.setattr(os, "wait4", wait)
    assert list(solver(np.zeros((8, 6)), 2)) == ["fine"]
    assert [solver.seconds_elsewhere(), solver.seconds_elsewhere()] == [5, 0]


@pytest.fixture(scope="module")
def unconfined(tmp_path_factory):
    """A strip with two steady periods, and a result at the end of each."""
    folder = tmp_path_factory.mktemp("unconfined")
    strip(
        folder,
        m_npf=WATER_TABLE,
        m_tdis={"dimensions": "NPER 2", "perioddata": "1 1 1;1 1 1"},
        m_chd={"period 1": "1 1 1 14;1 1 5 1"},
        m_ic={"griddata": "STRT;INTERNAL;5 5 5 5 -1"},
    )
    given = study(folder, {"early": MIDDLE | {"time": 1}, "late": MIDDLE})
    return given, problem_of(given)


@pytest.mark.parametrize(
    ("base", "retry", "closes"),
    [
        ([0, 0], [0.009, 0.009], True),
        ([0, 0], [0.011, 0], False),
        ([0, 0], [0, 0.011], False),
        ([0.1, 0], [0.19, 0], True),
        ([0.1, 0], [0.21, 0], False),
        ([0.1, 0], [0, 0.19], False),
    ],
)
def test_a_retrys_budget_must_close_at_every_asked_step(
    unconfined, monkeypatch, base, retry, closes
):
    prepared = unconfined[1].prepared
    flows = [flows_of(1 + each / 2, each / 2 - 1) for each in retry]
    monkeypatch.setattr(running, "saved_flows", lambda _: zip(prepared.asked, flows, strict=True))
    monkeypatch.setattr(prepared, "base", prepared.base._replace(imbalances=np.array(base)))
    assert ModflowRunner(prepared)._conserves_water(None) == closes


def test_a_runner_has_a_time_limit_and_needs_the_first_version(unconfined):
    given, problem = unconfined
    prepared = problem.prepared
    limit = ModflowRunner(prepared)._time_limit
    assert limit == pytest.approx(60 + 500 * prepared.base.wall_seconds)
    older = given.model_copy(update={"modflow": given.modflow.model_copy(update={"version": "6"})})
    with pytest.raises(pmlmc.PmlmcError, match="but the run began with 6;"):
        ModflowRunner(problem_of(older).prepared)


def test_retries_go_in_order_and_leave_the_next_sample_the_models_own_files(
    unconfined, tmp_path, monkeypatch
):
    prepared, seen = unconfined[1].prepared, []

    def diverge(scratch, limit):
        seen.append({path.name: path.read_bytes() for path in scratch.folder.iterdir()})
        for name in "m.lst", process.SCREEN:
            (scratch.folder / name).write_text("no luck")
        return process.Run("Simulation Convergence Failure", 1.0, 1.0)

    def array(files, name):
        return np.frombuffer(files[f"pmlmc.{name}"][52:]).tolist()

    monkeypatch.setattr(Scratch, "run", diverge)
    monkeypatch.setattr(prepared, "reads_cache", True)
    monkeypatch.setattr(running, "runs_folder", lambda _: tmp_path / "cache" / "runs")
    runner = ModflowRunner(prepared)
    factors = np.array([[1.0, 2, 3, 4, 5], [3, 3, 3, 3, 3]])
    found = runner(factors, lambda row: np.array([7 + row, -3, -1e30, 12, 6]))
    assert [(run.snapshots, run.retry.version) for run in found] == 2 * [([], "heavily-damped")]
    assert runner.cpu_seconds == 6
    assert [array(each, "k") for each in seen] == np.repeat(2 * factors, 3, axis=0).tolist()
    for files, retry in zip(seen[1:3], RETRIES, strict=True):
        for name, value in zip(("theta", "kappa", "gamma"), retry.damping, strict=True):
            assert f"under_relaxation_{name} {value}\n".encode() in files["m.ims"]
    assert [b"pmlmc.ic" in each["m.nam"] for each in seen] == 2 * [False, False, True]
    assert array(seen[2], "strt") == [7, 0.5, 5, 12, -1]
    assert array(seen[5], "strt")[0] == 8
    for name, content in prepared.files(FIRST_TRY):
        assert name == "pmlmc.k" or seen[3][name] == content
    folders = (tmp_path / "cache" / "runs" / "failed-runs").iterdir()
    kept = [sorted(path.name for path in each.iterdir()) for each in folders]
    assert kept == 2 * [["m.lst", "pmlmc.k", "pmlmc.screen"]]


def test_results_and_fields_that_are_not_numbers_are_errors(unconfined, monkeypatch):
    solver = unconfined[1].model.solver(Series("random", 2))
    monkeypatch.setattr(running, "heads_at", lambda *_: [np.ones(5), np.r_[np.ones(4), np.nan]])
    with pytest.raises(pmlmc.PmlmcError, match="heads or flows are not numbers"):
        solver(np.zeros((8, 6)), 1)
    for bad in 0, np.inf:
        factors = np.ones((2, 5, 8))
        factors[1, 3, 2] = bad
        monkeypatch.setattr(solver, "factors", lambda _, factors=factors: factors)
        with pytest.raises(BadSample) as caught:
            solver(np.zeros((16, 6)), 16)
        assert caught.value.row == 10


def test_a_sample_is_unusual_if_a_wet_cell_dries_or_nearly_does(unconfined, monkeypatch):
    model = unconfined[1].model
    base, solver = model.prepared.base, model.solver(Series("random", 2, coupled=True))
    assert base.heads[0, 1] > 10 > base.heads[0, 2]
    heads = np.tile(base.heads[:, None, :, None], 8)
    heads[0, 0, 1, :2] = 5.1, 4.9  # half of the cell, which is full in the base run
    heads[1, 0, 2, 2:6] = base.heads[1, 2] * np.array([0.51, 0.49, 0.01, -0.01])
    heads[0, 0, 4, 6] = -5  # a confined cell
    flows = np.zeros((1, base.outflows.shape[1], 8))
    snapshots = [Snapshot(each, flows, flows[:, :0]) for each in heads]
    made = [running.SampleRun(snapshots * (row != 2), row in (1, 2), [], []) for row in range(8)]
    monkeypatch.setattr(solver, "stand_in", lambda _: snapshots)
    monkeypatch.setattr(solver, "runs", lambda *_: made)
    monkeypatch.setattr(solver, "merged", lambda *_: snapshots)

    def flagged(name, flag):
        return np.flatnonzero(solver(np.zeros((8, 6)), 8)[name][0, flag]).tolist()

    assert flagged("coarse", Flag.UNUSUAL) == [1, 3, 4, 5]
    assert [flagged("fine", flag) for flag in (Flag.UNUSUAL, Flag.RETRIED, Flag.FAILED)] == [
        [5],
        [1, 2],
        [2],
    ]
    monkeypatch.setattr(solver, "_runner", None)
    assert (flagged("fine", Flag.UNUSUAL), solver.seconds_elsewhere()) == ([1, 3, 4, 5], 0)
    monkeypatch.setattr(model.prepared, "base", base._replace(is_newton=np.array(True)))
    assert flagged("fine", Flag.UNUSUAL) == []


def test_without_a_stand_in_a_failed_run_has_the_base_runs_values(tmp_path, monkeypatch):
    monkeypatch.setattr(costs, "_MOST_STAND_IN_MEGABYTES", 0)
    strip(tmp_path)
    given = study(tmp_path, {"it": MIDDLE}, modflow=wrapper(tmp_path, FAILS))
    model = problem_of(given).model
    solver = model.solver(Series("random", 2))
    factors = np.full((1, 5, 8), 3.0)
    (snapshot,) = solver.merged(solver.runs(factors, 1), factors, lambda: solver.stand_in(factors))
    assert as_rows(snapshot.heads) == pytest.approx(np.tile([10, 7.5, 5, 2.5, 0], (8, 1)))
    assert snapshot.outflows[0, :, 0] == pytest.approx([0, -50, 50])
    found = pmlmc.estimate(given, "it")
    assert (found.value, found.failure_bias, found.water_budget) == (None, None, [])
    assert "listing files are kept by `pmlmc run`. Check" in found.warnings[-1]


def test_only_a_steady_model_may_start_elsewhere_and_none_may_change(tmp_path):
    strip(
        tmp_path,
        "STO6 m.sto",
        m_tdis={"dimensions": "NPER 2", "perioddata": "1 1 1;1 1 1"},
        m_sto=STORAGE | {"period 1": "STEADY-STATE", "period 2": "TRANSIENT"},
    )
    given = study(tmp_path, {"it": MIDDLE})
    problem = problem_of(given)
    assert not len(problem.prepared.inputs.starting_heads)
    edit(tmp_path / "model" / "m.npf", "CONSTANT 2", "CONSTANT 3")
    with pytest.raises(pmlmc.PmlmcError, match="the model changed during the run"):
        list(problem.prepare())


def test_runs_are_counted_one_by_one_though_observations_weigh_them(tmp_path):
    strip(tmp_path)
    given = study(
        tmp_path,
        {"point": runs(MIDDLE["quantity"], 4), "map": runs("head", 4)},
        modflow=wrapper(tmp_path, f"if ! grep -q DBD m.ims; then {FAILS}; fi"),
        observations={"outflows": {"East": {"value": 90, "error": 10}}},
    )
    for name in "point", "map":
        found = pmlmc.estimate(given, name)
        assert (found.modflow_runs, found.retried_runs, found.failed_runs) == (4, 4, 0)


@pytest.mark.parametrize("keeps_values", [False, True])
def test_a_weight_is_corrected_by_modflows_own_misfit(keeps_values):
    states = np.ones((1, 5, 8))
    states[0, 1] = [3, 5, 7, 1, 3, 3, 3, 1e3]
    misfits = np.array([[0, 0, 1, 2, 0, 0, 50, 0.0]]).T
    matches = SimpleNamespace(normals=None, weights=np.arange(1.0, 9), misfits=misfits)

    def solve(normals, count):
        return {"fine": states.copy()}

    solve.batch_size, solve.advice, solve.seconds_elsewhere = 8, "", lambda: 7
    recorder = SimpleNamespace(entries_of=lambda _: [1])
    posterior = SimpleNamespace(
        observed=SimpleNamespace(data=Data(np.array([3]), np.array([2]), 0), readings=[]),
        model=SimpleNamespace(keeps_values=keeps_values, solver=lambda _: solve, recorder=recorder),
        matcher=lambda _: lambda *_: matches,
    )
    solver = ModflowPosterior.weighted_solver(posterior, Series("random", 2))
    found, weights = solver(None, 8)["fine"]
    assert np.log(weights / matches.weights) == pytest.approx([0, -0.5, -1.5, 1.5, 0, 0, 20, -100])
    assert found[:, :2] == pytest.approx(states[:, :2])
    assert found[:, 2:] * (1 if keeps_values else weights) == pytest.approx(1)
    assert solver.seconds_elsewhere() == 7
