"""The user's files are only read, all count in the key, and faults in them get clear messages."""

import shutil
import sys

import pytest

import pmlmc
from pmlmc.cache.stored import keys_of
from tests.modflow.models import POINT, runs, study
from tests.studies import study_of

HEAD = {"head": runs({"head_at": POINT})}


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_paths_that_leave_the_folder_are_read_but_never_written(tmp_path, steady):
    site = tmp_path / "my site"
    shutil.copytree(steady, model := site / "model")
    (site / "Data").mkdir()
    (site / "Data" / "k 22.txt").write_text("3.0 " * 96)
    edit(model / "site.npf", "CONSTANT       3.00000000", r"OPEN/CLOSE '..\data\k 22.txt'")
    (model / "site.npf").rename(site / "site.npf")
    edit(model / "site.nam", "site.npf", f"'{site}/site.npf'")
    edit(model / "site.nam", "BEGIN options", f"BEGIN options\n LIST '{site}/site.lst'")
    edit(
        model / "sim.ims",
        "BEGIN options",
        f"BEGIN options\n CSV_OUTER_OUTPUT FILEOUT '{site}/a.csv'",
    )
    edit(model / "site.oc", "site.hds", "../site.hds")
    before = contents(site)
    moved = study(tmp_path, HEAD, simulation=model)
    expected = pmlmc.estimate(study(tmp_path, HEAD, simulation=steady), "head").value
    assert pmlmc.estimate(moved, "head").value == pytest.approx(expected, abs=1e-7)
    assert contents(site) == before

    (site / "Data" / "k 22.txt").write_text("3.0 " * 95 + "3.1")
    assert keys_of(study(tmp_path, HEAD, simulation=model)).samples != keys_of(moved).samples
    upgraded = moved.model_copy(
        update={"modflow": moved.modflow.model_copy(update={"version": "6.99"})}
    )
    assert keys_of(upgraded).samples != keys_of(moved).samples


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("sim.ims", "OUTER_MAXIMUM  100", "OUTER_MAXIMUM  1", "MODFLOW says.*convergence failure"),
        ("site.dis", "NROW", "ROWS", "MODFLOW says.*ROWS"),
        ("sim.ims", "OUTER_DVCLOSE", "OUTER_HCLOSE", "now called DVCLOSE"),
        ("sim.tdis", "1.00000000  1 ", "1.0 1000000000 ", "1,000,000,000 time steps.*NSTP"),
        ("sim.tdis", "NPER  1", "NPER  2", "MODFLOW says"),
        ("site.dis", "NROW  6", "NROW  60000000", "960,000,000 cells, and the limit"),
        ("site.nam", "site.npf", "lost.npf", "lost.npf: the model names this file"),
        ("site.npf", "BEGIN options", "BEGIN options\n TVK6 FILEIN a.tvk", "TVK"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused(tmp_path, steady, file, old, new, message):
    shutil.copytree(steady, tmp_path / "model")
    edit(tmp_path / "model" / "mfsim.nam", "BEGIN options", "BEGIN options\n CONTINUE")
    edit(tmp_path / "model" / file, old, new)
    with pytest.raises(pmlmc.PmlmcError, match=message):
        pmlmc.estimate(study(tmp_path, HEAD), "head")


@pytest.mark.parametrize(
    ("estimate", "settings", "message"),
    [
        (
            runs({"head_at": [900, 0]}),
            {},
            "line .*quantity: .* spans x 0 to 800",
        ),
        (runs("head", layer=3), {}, "`layer` as one of 1, 2"),
        (runs("head", time=2), {}, "time: the simulation ends at 1"),
        (runs({"outflow": "rivver"}), {}, "did you mean 'river'"),
        (runs("head"), {"flow": {"source": 1}}, "flow: does not apply to a MODFLOW model"),
        (runs("head"), {"modflow": {"executable": "no-mf6"}}, "make modflow"),
    ],
)
def test_a_question_that_the_model_cannot_answer(tmp_path, steady, estimate, settings, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        study(tmp_path, {"a": estimate}, simulation=steady, **settings)


def test_what_is_missing_is_named(tmp_path):
    (tmp_path / "old.nam").write_text("LIST 2 old.lst\nBAS6 1 old.bas\nUPW 31 old.upw\n")
    with pytest.raises(pmlmc.PmlmcError, match="mf5to6"):
        study(tmp_path, HEAD, simulation=".")
    with pytest.raises(pmlmc.PmlmcError, match=r"estimates\.a\.time: applies to a `modflow` model"):
        study_of(estimates={"a": {"samples": 2, "time": 1}})


def test_flopy_is_not_needed(tmp_path, steady, monkeypatch):
    monkeypatch.setitem(sys.modules, "flopy", None)
    assert 17 < pmlmc.estimate(study(tmp_path, HEAD, simulation=steady), "head").value < 23
