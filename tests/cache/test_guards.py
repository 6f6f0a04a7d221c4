"""Against power cuts, other random streams, and other machines."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.cache import fingerprints, lock
from pmlmc.cache.catalogue import Catalogue
from pmlmc.cache.stored import keys_of
from pmlmc.cache.stored import store_chunk as store_with
from pmlmc.sampling import streams as drawing
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series, Span
from pmlmc.storage import files
from tests.studies import study_of
from tests.workflow.runs import SMALL

RANDOM = Series("random", 1)


def store_chunk(keys, chunk):
    store_with(keys, chunk, Sampler(keys.ensemble, chunk.series))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    fingerprints.fingerprint.cache_clear()


def test_a_file_is_flushed_before_its_name_and_its_new_folders_after(monkeypatch):
    path, flushed = Path("a/b/c.json"), []
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_ino, path.exists()))
    )
    files.write_json(path, 1)
    assert flushed == [
        (path.stat().st_ino, False),
        *((p.stat().st_ino, True) for p in path.parents),
    ]


def test_the_installed_libraries_draw_the_first_releases_numbers():
    assert {
        stream: fingerprints.fingerprint(stream) for stream in fingerprints.USUAL
    } == fingerprints.USUAL


def test_a_series_takes_chunks_only_from_the_streams_that_began_it(monkeypatch):
    keys, finer = keys_of(study_of(**SMALL)), Series("random", 2)
    store_chunk(keys, Span(RANDOM, 0, 25))
    with monkeypatch.context() as upgrade:
        upgrade.setattr(drawing, "_generator", lambda *key: np.random.default_rng(key))
        fingerprints.fingerprint.cache_clear()
        with pytest.raises(PmlmcError, match="draw other random numbers"):
            store_chunk(keys, Span(RANDOM, 25, 50))
        store_chunk(keys, Span(finer, 0, 25))
        store_chunk(keys, Span(finer, 25, 50))
    fingerprints.fingerprint.cache_clear()
    store_chunk(keys, Span(RANDOM, 25, 50))
    with pytest.raises(PmlmcError, match="draw other random numbers"):
        store_chunk(keys, Span(finer, 50, 75))


def test_new_chunks_go_round_a_finished_one():
    keys = keys_of(study_of(**SMALL))
    store_chunk(keys, Span(RANDOM, 50, 100))
    chunks = Catalogue(keys).order(keys, [Span(RANDOM, 0, 200)])
    assert [chunk.span[1:] for chunk in chunks] == [(0, 50), (50, 100), (100, 200)]


def test_a_dead_runs_lease_is_waited_out_and_only_fresh_foreign_drafts_stay(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.01)
    files.write_json(lock.LEASE, {"host": "elsewhere", "pid": 1, "beat": 5})
    hosts = "00000000", "11111111", files._host_tag()
    names = [f".{host}-{32 * 'a'}.draft" for host in hosts]
    fresh, old, _ = drafts = [lock.LEASE.with_name(name) for name in names]
    for draft in drafts:
        draft.touch()
    os.utime(old, (0, 0))
    with lock.claimed_folder():
        assert list(filter(Path.exists, drafts)) == [fresh]
    assert not lock.LEASE.exists()


def test_a_run_that_loses_its_lease_is_interrupted(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.01)
    signals = []
    monkeypatch.setattr(os, "kill", lambda pid, number: signals.append(pid))
    with lock.claimed_folder() as losses:
        for _ in range(1000):
            if not signals:
                files.write_json(lock.LEASE, {"host": "elsewhere", "pid": 1}, durable=False)
                time.sleep(0.02)
    assert signals == [os.getpid()]
    assert "on elsewhere" in str(losses[0])
