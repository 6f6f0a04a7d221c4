"""Each key of a study changes the path of the samples exactly when it changes the samples.

The keys come from the schema, so a new one is tried unasked. If its type suggests no value that a
base study accepts, its test fails until `bases.py` lists one.
"""

import json
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pytest

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.own import facts as own_facts
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.cache.bases import BASES, SERVED_MODEL, SERVERS, Given
from tests.cache.schema import TYPES, other_values, value_at, with_values
from tests.own.server import serving
from tests.studies import write_study

SERIES = Series("random", 2, coupled=True)
COUNT = 2
LISTED = {key for base in BASES.values() for key in base.changes}

WITHOUT_ANOTHER_VALUE = {
    "format": "There is only one format so far.",
    "sweep": "It makes other studies, which have no such key.",
} | {
    f"complexity.{key}": "It needs a MODFLOW model, which takes no `complexity`."
    for key in ("layer", "time", "time.from", "time.to", "over_time", "scenario", "change")
}

# These changes move the path and not the samples. To mend one would discard released caches.
NEEDLESS = {
    ("model.umbridge", SERVERS[1]): "Without a `version`, only its address tells a model apart.",
    ("model.version", "2"): "It is the user's word that the server's model has changed.",
    ("model.files", "['notes.txt', 'factor.txt']"): "A listed file may be read unseen.",
    ("estimates.*.quantity.pressure_at", "[360, 250]"): (
        "The point lies in the same MODFLOW cell, but planning knows no cells."
    ),
}


class Outcome(NamedTuple):
    """These are a study's keys, and the numbers that would be cached under them."""

    settings: object
    goal: str
    recordings: list  # the path and the samples of the goal, and of any side goal
    prepared: tuple | None  # the same for the first mesh, or for a MODFLOW model's own file


class Bench:
    """A bench writes each base's files once, and solves each distinct study once."""

    def __init__(self, folders, stack):
        self._new_folder = folders.mktemp
        self._stack = stack
        self._folders = {}
        self._outcomes = {}
        self._servers = {}

    def folder(self, base):
        if base.write not in self._folders:
            folder = self._new_folder("base")
            base.write(folder)
            self._folders[base.write] = folder
        return self._folders[base.write]

    def outcome(self, base, settings):
        text = json.dumps(settings)
        if text not in self._outcomes:
            self._outcomes[text] = solve(self.load(base, settings))
        return self._outcomes[text]

    def load(self, base, settings):
        address = value_at(settings, "model.umbridge")
        if address in SERVERS:
            settings = with_values(settings, {"model.umbridge": self._server(address)})
        return pmlmc.load_study(write_study(self.folder(base) / "study.yaml", **settings))

    def accepts(self, base, settings):
        try:
            self.outcome(base, settings)
        except pmlmc.PmlmcError:
            with pytest.raises(pmlmc.PmlmcError):  # a study that loads must also be solved
                self.load(base, settings)
            return False
        return True

    def _server(self, name):
        if name not in self._servers:
            file = self._new_folder("server") / "model.py"
            file.write_text(SERVED_MODEL)
            self._servers[name] = self._stack.enter_context(serving(file, lambda *_: None))
        return self._servers[name]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("no_proxy", "127.0.0.1")
        records = tmp_path_factory.mktemp("servers")
        patch.setattr(own_facts, "_server_record_path", lambda key: records / key)
        yield Bench(tmp_path_factory, stack)


def solve(study):
    """Solve a few samples of each recording that a study's goal needs."""
    problem = problem_of(study)
    keys = Keys(problem)
    goals = problem.runs() or study.settings.complexity_parts()
    prepared = None
    if isinstance(study, ModflowStudy):
        arrays = dict(problem.prepare())
        problem.prepared.arrays = arrays
        lasting = {name: each for name, each in arrays.items() if "seconds" not in name}
        prepared = problem.stage_files(0)[0], lasting
    elif isinstance(study, DarcyStudy):
        mesh = problem.model.mesh(1)
        prepared = problem.stage_files(1)[1], {"points": mesh.points, "cells": mesh.cells}
    recordings = []
    for own in map(keys.of, goals):
        outputs = Sampler(own.ensemble, SERIES).outputs(0, COUNT)
        samples = {name: batch[0, :, :COUNT].copy() for name, batch in outputs.items()}
        samples["keeps values"] = own.ensemble.model.keeps_values  # or else only their moments
        recordings.append((own.series_folder(SERIES), samples))
    problem.close()
    return Outcome(study.settings, keys.goal(goals[0]), recordings, prepared)


def are_alike(first, second):
    """Tell whether two sets of named arrays agree, but for rounding."""

    def agree(one, other):
        if one.shape != other.shape or one.dtype.kind != "f":
            return np.array_equal(one, other)
        return np.allclose(one, other, rtol=1e-9, atol=1e-11, equal_nan=True)

    pairs = ((np.asarray(first[name]), np.asarray(second[name])) for name in first)
    return first.keys() == second.keys() and all(agree(*pair) for pair in pairs)


def faults(before, after, is_needless=False):
    """Yield what is wrong with the keys of two studies."""
    for (old_path, old), (new_path, new) in zip(before.recordings, after.recordings, strict=False):
        if old_path == new_path and not are_alike(old, new):
            yield "the samples change, but not their path"
    # A side goal records where paths end, which a few samples seldom show to change.
    (old_path, old), (new_path, new) = before.recordings[0], after.recordings[0]
    if (old_path != new_path and are_alike(old, new)) != is_needless:
        yield "NEEDLESS is out of date" if is_needless else "the path changes, but not the samples"
    if old_path != new_path and before.goal == after.goal:
        yield "the samples' path changes, but not the estimate's key"
    if before.prepared:
        (old_path, old), (new_path, new) = before.prepared, after.prepared
        if old_path == new_path and not are_alike(old, new):
            yield "the mesh or the prepared model changes, but not its path"


def changes(bench, base, key):
    """Yield each value of a key that a base accepts, with the outcomes without and with it."""
    given = base.changes.get(key, ())
    if not isinstance(given, Given):
        given = Given({}, given)
    settings = with_values(base.settings, given.context)
    before = bench.outcome(base, settings)
    values = given.values
    if not values:
        values = other_values(TYPES[key], value_at(before.settings, key))
        values = [
            each for each in values if bench.accepts(base, with_values(settings, {key: each}))
        ]
    is_set = not isinstance(value_at(settings, key), dict | None)
    is_due = key in base.changes or (is_set and key not in LISTED)
    assert values or not is_due, f"list another value of {key} in tests/cache/bases.py"
    settings = with_values(settings, given.along or {})
    for value in values:
        yield value, before, bench.outcome(base, with_values(settings, {key: value}))


def cases():
    """Yield each key with the bases that have a place for it: the quick ones, and then the rest."""
    for key in sorted(TYPES.keys() - WITHOUT_ANOTHER_VALUE.keys()):
        block = key.rpartition(".")[0]
        names = [
            name
            for name, base in BASES.items()
            if key in base.changes or isinstance(value_at(base.settings, block), dict)
        ]
        quick = [name for name in names if key.startswith(BASES[name].quick)]
        rest = [name for name in names if name not in quick]
        is_listed = any(key in BASES[name].changes for name in rest)
        if quick or not rest:
            yield pytest.param(key, quick, not is_listed, id=key)
        if rest:
            yield pytest.param(key, rest, not quick, id=f"{key}-rest", marks=pytest.mark.slow)


@pytest.mark.parametrize(("key", "names", "must_apply"), list(cases()))
def test_a_key_changes_the_path_exactly_when_it_changes_the_samples(bench, key, names, must_apply):
    is_tried = False
    found = []
    for name in names:
        for value, before, after in changes(bench, BASES[name], key):
            is_tried = True
            own = list(faults(before, after, is_needless=(key, str(value)) in NEEDLESS))
            steers = key.startswith(("estimates", "complexity", "modflow.max_runs"))
            if key.endswith(".reference"):
                assert before.goal == after.goal
            elif steers and before.goal == after.goal:
                own.append("the estimate's key does not change")
            found += [f"{name}, with {key}: {value}: {fault}" for fault in own]
    assert not found, "\n".join(found)
    assert is_tried or not must_apply, f"list a value of {key} in tests/cache/bases.py"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "matters"),
    [
        ("travel", "site.msh", "\n7 500 200", "\n7 520 200", True),
        ("travel", "site.msh", "2 2 6 6 1 2 6", "2 2 7 7 1 2 6", True),  # a cell's zone
        ("travel", "site.msh", "1 2 3 3 9 13", "1 2 5 5 9 13", True),  # an edge's boundary
        ("travel", "site.msh", "$Nodes", "$Comments\nA remark\n$EndComments\n$Nodes", False),
        ("placed", "site.msh", "1 2 3 3 9 13", "1 2 5 5 9 13", True),
        ("site", "table.csv", "first,250", "first,260", True),
        ("site", "table.csv", "20.5", "20.6", True),
        ("site", "table.csv", "0.3,", "0.35,", True),
        ("site", "table.csv", "first", "renamed", False),
        ("observed", "table.csv", "first,250", "first,260", True),
        ("observed", "table.csv", "20.5", "20.6", True),
        ("observed", "table.csv", "0.3,", "0.35,", True),
        ("observed", "table.csv", "first", "renamed", False),
        ("modflow", "model/site.wel", "-150", "-160", True),
        slow("modflow", "model/site.wel", "BEGIN options", "# A remark\nBEGIN options", False),
        slow("modflow", "model/site.npf", "8.0", "9.0", True),
        slow("modflow with data", "table.csv", "first,250", "first,350", True),
        slow("modflow with data", "table.csv", "20.5", "20.6", True),
        slow("modflow with data", "table.csv", "0.3,", "0.35,", True),
        slow("modflow with data", "table.csv", "first", "renamed", False),
        ("own", "factor.txt", "2", "3", True),
        slow("own", "model.py", "result**2", "result**3", True),
        slow("own", "notes.txt", "The", "This", False),
    ],
)
def test_a_file_changes_the_path_exactly_when_it_changes_the_samples(
    bench, name, file, old, new, matters
):
    base = BASES[name]
    before = bench.outcome(base, base.settings)
    path = bench.folder(base) / file
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    try:
        after = solve(bench.load(base, base.settings))
    finally:
        path.write_text(text)
    assert not list(faults(before, after))
    assert (before.recordings[0][0] != after.recordings[0][0]) == matters


def test_every_listed_key_is_in_the_schema():
    assert {*LISTED, *(key for key, _ in NEEDLESS), *WITHOUT_ANOTHER_VALUE} <= TYPES.keys()
