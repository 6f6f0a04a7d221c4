"""The copy of a simulation's files, and reading those without a run."""

import numpy as np
import pytest

from pmlmc import PmlmcError, limits
from pmlmc.models.modflow import flow_model
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.arrays import read_arrays
from pmlmc.models.modflow.files.blocks import InputFile, blocks_of
from pmlmc.models.modflow.files.simulation import Entry, Simulation
from pmlmc.models.modflow.flow_model import FlowModel, read_flow_model
from pmlmc.models.modflow.results import Flows, TimeStep
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.study import Period
from tests.modflow.models import MF6
from tests.modflow.test_reading import STORAGE, STRIP, strip

FIRST = TimeStep(1, 1, 1.0)


def copy_of(folder, *packages, **files):
    strip(folder, *packages, **files)
    return Simulation(folder / "model")


def test_the_copy_asks_for_no_output_of_the_users(tmp_path):
    output = "PRINT_INPUT;PRINT_FLOWS;EXPORT_ARRAY_ASCII"
    copy = copy_of(
        tmp_path,
        "OC6 m.oc",
        "WEL6 m.wel # a remark",
        "WEL6 m.wel a_name_of_more_than_16",
        "WEL6 m.wel",
        m_nam={"options": "LIST ../a.lst;PRINT_INPUT"},
        m_chd={"options": f"BOUNDNAMES # FILEIN x;{output}", "period 1": "1 1 1 10 fileout x"},
        m_oc={"options": "HEAD FILEOUT ../a;BUDGET FILEOUT ../b", "period 1": "SAVE HEAD ALL"},
        m_wel={"options": output, "dimensions": "MAXBOUND 1"},
    )
    assert set(copy.sources) == {*STRIP, "m.oc", "m.wel"}
    assert list(copy.package("chd").keywords()) == ["boundnames"]
    assert copy.package("chd").rows("period")[0][-2:] == [b"fileout", b"x"]
    assert copy.package("wel").keywords() == {}
    assert copy.open("m.nam").keywords() == {"list": [b"pmlmc1.lst"]}
    control = copy.package("oc")
    assert [block.name for block in control.blocks] == ["options"]
    assert [row[2] for row in control.rows("options")] == [b"pmlmc.output2", b"pmlmc.output3"]
    names = [each.name for each in copy.packages if each.has_flows]
    assert names == ["chd-1", "wel-1", "a_name_of_more_t", "wel-3"]
    assert "'m.chd' is" in str(copy.refusal("'m.chd' is bad"))
    assert "DVCLOSE" not in str(copy.refusal("bad"))


def test_each_file_has_a_name_of_its_own_in_the_copy(tmp_path):
    names = "../M.CHD", "a.GRB", "a.lst", "PMLMC.k", "'é b.wel'", 70 * "x"
    copy = copy_of(tmp_path, *(f"WEL6 {name}" for name in names))
    own = [each.file for each in copy.packages if each.kind == "wel"]
    assert [name.partition("-")[2] for name in own[:4]] == [
        "M.CHD.in",
        "a.GRB.in",
        "a.lst.in",
        "PMLMC.k.in",
    ]
    assert own[4:] == ["__b.wel", 60 * "x"]
    assert "file 'a.lst' is" in str(copy.refusal(f"file '{own[2]}' is lost"))


def test_a_simulation_needs_its_files_and_one_flow_model_to_vary(tmp_path):
    def refused(message, folder, model=None):
        with pytest.raises(PmlmcError, match=message):
            _ = Simulation(folder, model).model

    refused("is not a folder", tmp_path / "model")
    (tmp_path / "other.nam").write_text("DIS6 a.dis")
    refused("has no mfsim.nam", tmp_path)
    strip(tmp_path, mfsim_nam={"models": "GWT6 m.nam t;GWF6 m.nam East;GWF6 m.nam west"})
    refused("2 flow models.*one of east, west", tmp_path / "model")
    refused("did you mean 'west'", tmp_path / "model", "wesst")
    assert Simulation(tmp_path / "model", "WEST").model.name == "west"
    names = tmp_path / "model" / "mfsim.nam"
    names.write_text("BEGIN MODELS\nGWT6 m.nam t\nEND MODELS")
    refused("lists no groundwater flow model", names)
    names.write_text("BEGIN MODELS\nGWF6 .. m\nEND MODELS")
    refused("cannot be read", names)


def test_a_run_saves_an_exchanges_flows_and_a_retry_frees_newtons_heads(tmp_path):
    strip(
        tmp_path,
        mfsim_nam={"models": "GWF6 m.nam m;GWF6 n.nam n", "exchanges": "GWF6-GWF6 m.exg m n"},
        m_nam={"options": "NEWTON Under_Relaxation"},
        n_nam={"options": "NEWTON", "packages": "DIS6 m.dis"},
        m_exg={"dimensions": "NEXG 1"},
    )
    copy = Simulation(tmp_path / "model", "m")
    saving = copy.with_files(edits.saving_results(copy))
    assert saving.open("m.exg").keywords() == {"save_flows": []}
    assert saving.open(saving.entries("packages", "n.nam")[-1].file).blocks[0].name == "options"
    files = edits.damped(copy, 0.5, 0.25, 0.125)
    damped = copy.with_files(files)
    assert (set(files), damped.open("m.nam").keywords()) == ({"m.nam", "m.ims"}, {"newton": []})
    settings = damped.open("m.ims").keywords("nonlinear")
    assert settings["outer_maximum"] == [b"200"]
    assert settings["under_relaxation_momentum"] == [b"0.0"]


def test_what_an_array_leaves_out_is_not_a_number():
    text = "BEGIN A;a TIMEARRAYSERIES rain;b;INTERNAL # FACTOR 9;1,,3;c;INTERNAL FACTOR 2;4;END A"
    file = InputFile(blocks_of(text.replace(";", "\n").encode()), None)
    arrays = read_arrays(file, file.block("a"), lambda _: 3, (3,))
    found = np.nan_to_num([arrays[name] for name in "abc"], nan=-1)
    assert found.tolist() == [[-1, -1, -1], [1, -1, 3], [8, -1, -1]]
    assert read_arrays(file, file.block("a"), lambda _: 1, (1,))["c"].tolist() == [8]


def test_the_periods_the_units_and_the_limits_are_read(tmp_path, monkeypatch):
    strip(
        tmp_path,
        "STO6 m.sto",
        m_tdis={
            "options": "TIME_UNITS Years",
            "dimensions": "NPER 3",
            "perioddata": "1 1 1;0 2 1.5;3 4 0.5",
        },
        m_dis={"options": "LENGTH_UNITS Feet;NOGRB"},
        m_sto=STORAGE | {"period 2": "STEADY-STATE"},
        m_npf={"options": "THICKSTRT", "griddata": "ICELLTYPE;INTERNAL;0 1 -1 2 0;K;CONSTANT 2"},
    )
    copy = Simulation(tmp_path / "model")
    monkeypatch.setattr(limits, "MODFLOW_CELLS", 5)
    monkeypatch.setattr(limits, "MODFLOW_STEPS", 7)
    model = read_flow_model(copy, MF6)
    assert model.periods == (Period(1, 1, 1, False), Period(0, 2, 1.5, True), (3, 4, 0.5, 1, 0))
    assert (model.units.length, model.units.time) == ("ft", "yr")
    assert model.convertible_cells().tolist() == [0, 1, 0, 1, 0]
    plain = copy.with_files({"m.npf": copy.read("m.npf").replace(b"THICKSTRT", b"")})
    assert FlowModel(**vars(model) | {"simulation": plain}).convertible_cells()[2]
    for wrong in b"-1 4 0.5", b"3 0 0.5", b"3 4 0":
        timing = copy.read("m.tdis").replace(b"3 4 0.5", wrong)
        with pytest.raises(ValueError, match="3"):
            flow_model._read_periods(copy.with_files({"m.tdis": timing}))
    for name, limit in ("STEPS", 6), ("CELLS", 4):
        monkeypatch.setattr(limits, f"MODFLOW_{name}", limit)
        with pytest.raises(PmlmcError, match=f"has {limit + 1} .*{limit};"):
            read_flow_model(copy, MF6)


def test_the_tenth_layer_of_an_exported_array_follows_the_ninth(tmp_path):
    for layer in range(1, 12):
        (tmp_path / f"pmlmc-npf.k.l{layer}.txt").write_text(f"{layer}")
    assert flow_model._exported_arrays(tmp_path, "npf")["k"].tolist() == list(range(1, 12))


def stress_of(folder, kind, **blocks):
    copy = copy_of(folder, f"{kind}6 m.own", m_own=blocks)
    shape = {"nlay": [1], "nrow": [1], "ncol": [5]}
    return Stress(FlowModel(copy, (), None, shape, {}), copy.packages[-1])


def flows(nodes, features, package="a", kind="", auxiliary=0):
    return Flows(package, np.array(nodes), np.array(features), np.ones(len(nodes)), kind, auxiliary)


def test_reaches_are_in_the_order_of_their_numbers(tmp_path):
    reaches = "2 1 1 3 100 3 1e-3 8 0.5 0.2 0.03 1 1 0 Ford;1 NONE 90 2 1e-3 9 1 0.1 0.03 1 1 0 top"
    stream = stress_of(tmp_path, "sfr", options="BOUNDNAMES", packagedata=reaches)
    assert stream.boundnames(1) == ["top", "ford"]
    stream.check_list(1, flows([2], [1], auxiliary=1))
    assert stream.nodes(1).tolist() == [-1, 2]


@pytest.mark.parametrize(
    ("kind", "options", "block", "row"),
    [
        ("lak", "AUX a", "packagedata", "1 9 2 7"),
        ("maw", "", "packagedata", "1 0.1 0 9 thiem 1"),
        ("uzf", "AUX a", "packagedata", "1 1 1 2 1 0 0.1 1 0.1 0.3 0.2 4"),
        ("evt", "SURF_RATE_SPECIFIED", "period 1", "1 1 2 9 1e-3 2 1"),
        ("rch", "AUXILIARY a b", "period 1", "1 1 2 1e-3 7 8"),
    ],
)
def test_a_boundname_follows_its_packages_values(tmp_path, kind, options, block, row):
    blocks = {"options": f"BOUNDNAMES;{options}", block: f"{row} Mine remark"}
    assert stress_of(tmp_path, kind, **blocks).boundnames(1) == ["mine"]


def test_a_list_that_modflow_reads_otherwise_is_refused(tmp_path):
    blocks = {"options": "BOUNDNAMES", "period 1": "1 1 2 -1 a;1 1 4 -1", "period 3": "1 1 5 -1 b"}
    wells = stress_of(tmp_path, "wel", **blocks)
    names = [wells.boundnames(period) for period in (1, 2, 3)]
    assert names == [["a", ""], ["a", ""], ["b"]]
    for sound in flows([1, 3], [0, 1]), flows([3], [1]), flows([], []):
        wells.check_list(1, sound)
    for other in flows([1, 3], [0, 2]), flows([1, 2], [0, 1]), flows([1], [0], auxiliary=1):
        with pytest.raises(PmlmcError, match=r"m\.own: .* list of period 1 differently"):
            wells.check_list(1, other)


def test_flows_go_to_the_account_of_their_package_and_boundname():
    named = ("sto", "a"), ("wel", "a"), ("riv", "b"), ("drn", "b")
    entries = [Entry(kind, "", name) for kind, name in named]
    accounts = Accounts.of(entries, [[[], ["x", "", "x"]], [[], ["y"]]])
    wells, stored = flows([0, 0, 0], [0, 1, 2]), flows([0], [0], "sto", "sto")
    assert accounts.outflows([wells, stored], 1).tolist() == [-1, -1, 0, 0, -2, 0]
    assert accounts.of_flows(flows([0], [0]), 2).tolist() == [5]
    assert np.flatnonzero(accounts.named(["X", "drn6", "sto"])).tolist() == [0, 3, 4]
    for name, count in ("b", 2), ("c", 0):
        with pytest.raises(PmlmcError, match=f"lists {count} of that name"):
            accounts.package_of(flows([0], [0], name))
    with pytest.raises(PmlmcError, match="no package or boundname ''"):
        accounts.meanings("")


def test_what_stands_between_blocks_is_passed_over():
    blocks = blocks_of(b"\xef\xbb\xbfBEGIN a\n1\nEND a\nEND of it\n2\nBEGIN b\nEND b")
    assert blocks == [(b"BEGIN a", [b"1"], b"END a"), (b"BEGIN b", [], b"END b")]
