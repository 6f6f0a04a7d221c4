"""However a model's files are written, pmlmc gives what `mf6` gives."""

import math

import numpy as np
import pytest

import pmlmc
from pmlmc.models.modflow import flow_model, preparation
from pmlmc.models.modflow.files import arrays, edits
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.prepared import RETRIES
from tests.modflow.models import paired_samples, runs, study, wrapper
from tests.modflow.rewritten import both_answers

# A confined strip of five cells, each 100 by 100 by 10, between heads of 10 and 0. With K = 2, the
# four links in series pass 2 * 10 * 10 / 4 = 50.
STRIP = {
    "mfsim.nam": {
        "options": "",
        "timing": "TDIS6 m.tdis",
        "models": "GWF6 m.nam m",
        "exchanges": "",
        "solutiongroup 1": "IMS6 m.ims m",
    },
    "m.tdis": {"dimensions": "NPER 1", "perioddata": "1 1 1"},
    "m.ims": {"nonlinear": "OUTER_DVCLOSE 1e-9", "linear": "INNER_DVCLOSE 1e-11"},
    "m.nam": {"options": "", "packages": "DIS6 m.dis;IC6 m.ic;NPF6 m.npf;CHD6 m.chd"},
    "m.dis": {
        "dimensions": "NLAY 1;NROW 1;NCOL 5",
        "griddata": "DELR;CONSTANT 100;DELC;CONSTANT 100;TOP;CONSTANT 10;BOTM;CONSTANT 0",
    },
    "m.ic": {"griddata": "STRT;CONSTANT 5"},
    "m.npf": {"options": "", "griddata": "ICELLTYPE;CONSTANT 0;K;CONSTANT 2"},
    "m.chd": {
        "options": "BOUNDNAMES",
        "dimensions": "MAXBOUND 2",
        "period 1": "1 1 1 10 west;1 1 5 0 east",
    },
}
EAST = runs({"outflow": "east"})
MIDDLE = runs({"head_at": [250, 50]})
STORAGE = {"griddata": "ICONVERT;CONSTANT 0;SS;CONSTANT 1e-3;SY;CONSTANT 0.1"}


def strip(folder, *packages, **files):
    """Write the strip with more packages. `m_npf` changes or adds blocks of the file m.npf."""
    (folder / "model").mkdir()
    contents = {name: dict(blocks) for name, blocks in STRIP.items()}
    contents["m.nam"]["packages"] += "".join(f";{each}" for each in packages)
    for name, blocks in files.items():
        contents.setdefault(name.replace("_", "."), {}).update(blocks)
    for name, blocks in contents.items():
        ordered = sorted(blocks.items(), key=lambda block: block[0] != "options")
        text = "".join(f"BEGIN {key};{lines};END {key};" for key, lines in ordered)
        (folder / "model" / name).write_text(text.replace(";", "\n"))


def answer(folder, goal, factor=1, **keys):
    field = {"variance": 0, "mean": math.log(factor)}
    return pmlmc.estimate(study(folder, {"q": goal}, field=field, **keys), "q")


@pytest.mark.parametrize("seed", range(24))
def test_any_dialect_gives_mf6s_own_heads_and_flows(tmp_path, seed, monkeypatch):
    if seed % 3 == 0:  # as with a MODFLOW that cannot write its arrays out
        monkeypatch.setattr(flow_model, "_FIRST_TO_EXPORT", (99,))
    for name, (ours, stand_in, plain) in both_answers(tmp_path, seed).items():
        assert ours == pytest.approx(plain, rel=1e-6, abs=1e-6), name
        assert stand_in == pytest.approx(plain, rel=0.02, abs=0.02), name


def test_a_name_that_another_begins_with_or_a_number_equals_is_its_own(tmp_path):
    wells = "1 1 2 -1 'Mill Pond';1 1 2 -2 Mill;1 1 3 -4 1.10;1 1 3 -8 1.1;1 1 4 -16 Überlauf"
    wells += ";1 1 4 -32 WEL6"
    blocks = {"options": "BOUNDNAMES", "dimensions": "MAXBOUND 6", "period 1": wells}
    strip(tmp_path, "WEL6 m.wel", m_wel=blocks)
    names = "mill", "1.10", "1.1", "Überlauf", "wel6"
    asked = {f"q{n}": runs({"outflow": name}) for n, name in enumerate(names)}
    _, pairs = paired_samples(study(tmp_path, asked), 1)
    assert [modflow[0] for modflow, _ in pairs.values()] == [2, 4, 8, 16, 32]


def test_only_the_chosen_model_changes_when_two_share_a_file(tmp_path):
    """The second strip continues the first, so four links have K = 6, four 2, and one between 3."""
    models = {"models": "GWF6 m.nam m;GWF6 n.nam n", "solutiongroup 1": "IMS6 m.ims m n"}
    strip(
        tmp_path,
        mfsim_nam=models | {"exchanges": "GWF6-GWF6 m.exg m n"},
        m_chd={"period 1": "1 1 1 10 west"},
        n_nam={"packages": "DIS6 m.dis;IC6 m.ic;NPF6 m.npf;CHD6 n.chd"},
        n_chd={"dimensions": "MAXBOUND 1", "period 1": "1 1 5 0"},
        m_exg={"dimensions": "NEXG 1", "exchangedata": "1 1 5 1 1 1 1 50 50 100"},
    )
    flow = answer(tmp_path, runs({"outflow": "west"}), 3, modflow={"model": "m"}).value
    assert flow == pytest.approx(-100 / (4 / 6 + 1 / 3 + 4 / 2))


def test_a_retry_keeps_the_thickness_that_the_starting_heads_give(tmp_path):
    """With THICKSTRT the strip is 5 thick. A drain, dry at first, needs a further iteration."""
    strip(
        tmp_path,
        "DRN6 m.drn",
        "WEL6 m.wel",
        m_npf={"options": "THICKSTRT", "griddata": "ICELLTYPE;CONSTANT -1;K;CONSTANT 2"},
        m_ims={"nonlinear": "OUTER_DVCLOSE 1e-9;OUTER_MAXIMUM 2"},
        m_drn={"dimensions": "MAXBOUND 1", "period 1": "1 1 3 7 1"},
        m_wel={"dimensions": "MAXBOUND 1", "period 1": "1 1 3 10"},
    )
    head = answer(tmp_path, MIDDLE, 0.1)
    assert head.retried_runs == 2
    assert head.value == pytest.approx((0.5 * 10 + 10 + 7) / (0.5 + 0.5 + 1))


def test_a_retry_keeps_a_closure_under_any_name(tmp_path):
    strip(
        tmp_path, m_ims={"nonlinear": "outer_hclose,1e-6;OUTER_MAXIMUM 500;UNDER_RELAXATION NONE"}
    )
    simulation = Simulation(tmp_path / "model")
    files = edits.damped(simulation, *RETRIES[0].damping)
    settings = simulation.with_files(files).open("m.ims").keywords("nonlinear")
    assert settings["outer_hclose"] == [b"1e-6"] and "outer_dvclose" not in settings
    assert (settings["outer_maximum"], settings["under_relaxation"]) == ([b"500"], [b"DBD"])


def test_continue_lets_no_unconverged_run_count(tmp_path):
    solver = {"nonlinear": "OUTER_DVCLOSE 1e-9;OUTER_MAXIMUM 1"}
    strip(tmp_path, mfsim_nam={"options": "'continue',"}, m_ims=solver)
    with pytest.raises(pmlmc.PmlmcError, match="convergence failure"):
        answer(tmp_path, EAST)


def filling(*lengths):
    """The middle head after implicit steps of these lengths, with 50 a day injected there."""
    links = 20 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1))
    heads = np.full(3, 5.0)
    for length in lengths:
        heads = np.linalg.solve(
            links + 100 / length * np.eye(3), 100 / length * heads + [200, 50, 0]
        )
    return heads[1]


def injecting(period):
    return {"dimensions": "MAXBOUND 1", f"period {period}": "1 1 3 50"}


@pytest.mark.parametrize(
    ("time", "head"), [(4, filling(2, 2)), (4.5, 0.75 * filling(2, 2) + 0.25 * filling(2, 2, 2))]
)
def test_adaptive_steps_are_read_at_the_time_that_is_asked(tmp_path, time, head):
    strip(
        tmp_path,
        "STO6 m.sto",
        "WEL6 m.wel",
        m_tdis={"options": "ATS6 FILEIN m.ats", "perioddata": "10 1 1"},
        m_ats={"dimensions": "MAXATS 1", "perioddata": "1 2 2 2 1 1"},
        m_sto=STORAGE | {"period 1": "TRANSIENT"},
        m_wel=injecting(1),
    )
    found = answer(tmp_path, MIDDLE | {"time": time})
    assert (found.time, found.value) == (time, pytest.approx(head))


def test_an_adaptive_period_ends_where_it_should_though_modflows_clock_drifts(tmp_path):
    strip(
        tmp_path,
        "STO6 m.sto",
        "WEL6 m.wel",
        m_tdis={
            "options": "ATS6 FILEIN m.ats",
            "dimensions": "NPER 3",
            "perioddata": "36500 1 1;365 1 1;30 1 1",
        },
        m_ats={"dimensions": "MAXATS 1", "perioddata": "2 0.1 0.1 0.1 1 1"},
        m_sto=STORAGE | {"period 1": "STEADY-STATE", "period 2": "TRANSIENT"},
        m_wel=injecting(2) | {"period 3": ""},
    )
    asked = {"q": MIDDLE | {"time": 36865}, "later": MIDDLE}
    head = pmlmc.estimate(study(tmp_path, asked, field={"variance": 0}), "q")
    assert head.value == pytest.approx(5 + 50 / 20)


def test_a_misread_k_is_caught_by_its_results_where_most_cells_are_inactive(tmp_path, monkeypatch):
    monkeypatch.setattr(flow_model, "_FIRST_TO_EXPORT", (99,))
    cells = STRIP["m.dis"]["griddata"] + ";IDOMAIN;INTERNAL;5*1 45*0"
    strip(tmp_path, m_dis={"dimensions": "NLAY 1;NROW 10;NCOL 5", "griddata": cells})
    assert answer(tmp_path, EAST, 3).value == pytest.approx(150)
    monkeypatch.setattr(arrays, "number_of", lambda word: 1.5 * float(word))
    with pytest.raises(pmlmc.PmlmcError, match="read its arrays differently"):
        answer(tmp_path, EAST, 3)


def test_a_second_list_of_packages_is_not_read(tmp_path):
    strip(tmp_path, m_nam={"PACKAGES": "NPF6 old.npf;WEL6 old.wel"})
    assert answer(tmp_path, EAST, 3).value == pytest.approx(150)


def test_short_steps_after_a_very_long_period_are_told_apart(tmp_path):
    strip(
        tmp_path,
        "STO6 m.sto",
        "WEL6 m.wel",
        m_tdis={"dimensions": "NPER 2", "perioddata": "3e12 1 1;10 10 1"},
        m_sto=STORAGE | {"period 1": "STEADY-STATE", "period 2": "TRANSIENT"},
        m_wel=injecting(2),
    )
    head = answer(tmp_path, MIDDLE | {"time": 3e12 + 3}).value
    assert head == pytest.approx(filling(1, 1, 1))  # the middle does not feel how the sides start


def test_arrays_of_a_boundary_named_storage_and_evapotranspiration(tmp_path):
    """Each of the three takes a known amount, at heads that fixed neighbours dictate."""
    grid = "BHEAD;INTERNAL;2*3e30 4 2*3e30;COND;INTERNAL;2*3e30 20 2*3e30"
    plants = "1 1 3 -5 1e-3 1 fen;1 1 2 -5 2e-3 1 bog"
    strip(
        tmp_path,
        "GHB6 m.ghb río",
        "EVT6 m.evt",
        m_ghb={"options": "READARRAYGRID", "dimensions": "", "period 1": grid},
        m_evt={"options": "BOUNDNAMES", "dimensions": "MAXBOUND 2", "period 1": plants},
        m_chd={"dimensions": "MAXBOUND 3", "period 1": "1 1 2 10 west;1 1 4 10 east"},
    )
    assert answer(tmp_path, runs({"outflow": "fen"})).value == pytest.approx(10)
    head = (2 * 20 * 10 + 20 * 4 - 10) / (2 * 20 + 20)
    for name in "ghb", "Río":
        assert answer(tmp_path, runs({"outflow": name})).value == pytest.approx(20 * (head - 4))


def test_compaction_is_found_by_its_own_name_and_closes_the_budget(tmp_path):
    clay = {"options": "HEAD_BASED", "dimensions": "NINTERBEDS 0"}
    clay["griddata"] = "CG_SKE_CR;CONSTANT 1e-3;CG_THETA;CONSTANT 0.2"
    storage = {"griddata": STORAGE["griddata"].replace("1e-3", "0"), "period 1": "TRANSIENT"}
    packages = "STO6 m.sto", "CSUB6 m.csub clay", "WEL6 m.wel"
    strip(tmp_path, *packages, m_csub=clay, m_sto=storage, m_wel=injecting(1))
    stored, left = (answer(tmp_path, runs({"outflow": name})).value for name in ("clay", "chd"))
    assert 30 < stored == pytest.approx(50 - left)


def test_a_particle_model_keeps_its_track_file(tmp_path):
    models = {"models": "GWF6 m.nam m;PRT6 t.nam t", "exchanges": "GWF6-PRT6 t.exg m t"}
    release = {"options": "EXTEND_TRACKING", "dimensions": "NRELEASEPTS 1;NRELEASETIMES 0"}
    strip(
        tmp_path,
        mfsim_nam=models | {"solutiongroup 1": "IMS6 m.ims m;EMS6 t.exg t"},
        t_nam={"packages": "DIS6 m.dis;MIP6 t.mip;PRP6 t.prp;OC6 t.oc"},
        t_exg={"options": ""},
        t_mip={"griddata": "POROSITY;CONSTANT 0.2"},
        t_prp=release | {"packagedata": "1 1 1 2 150 50 5", "period 1": "FIRST"},
        t_oc={"options": f"TRACKCSV FILEOUT {tmp_path}/tracks.csv"},
    )
    assert answer(tmp_path, EAST, 3).value == pytest.approx(150)
    assert not (tmp_path / "tracks.csv").exists()


def test_a_change_that_does_not_arrive_is_refused(tmp_path, monkeypatch):
    strip(tmp_path)
    monkeypatch.setattr(preparation.edits, "with_arrays", lambda *_: {})
    with pytest.raises(pmlmc.PmlmcError, match=r"m\.npf: pmlmc and MODFLOW read its arrays diff"):
        answer(tmp_path, EAST, 3)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("ulimit -f 1", "File size limit exceeded.*ulimit"),
        ("echo 'ERROR REPORT: Error trying to allocate memory'; exit 2", "allocate memory"),
        ("kill -SEGV $$", "not for want of convergence"),
        ("echo Normal termination; : > pmlmc.hds; : > pmlmc.cbc; exit", "lack period 1"),
    ],
)
def test_the_machines_failure_is_no_failed_sample(tmp_path, script, cause):
    strip(tmp_path)
    with pytest.raises(pmlmc.PmlmcError, match=cause):
        answer(tmp_path, EAST, 3, modflow=wrapper(tmp_path, script))
