"""Whatever an own model reads reruns its samples, and nothing that it writes does."""

import os
import py_compile
import shutil
import sqlite3
import textwrap
from contextlib import closing
from pathlib import Path

import h5py
import pytest

import pmlmc
from pmlmc import limits
from pmlmc.cache.stored import StoredSource, keys_of
from pmlmc.models.own.search import is_data
from tests.own.models import chunks, write_own
from tests.workflow import runs

MODEL = """\
import glob, os, sqlite3, subprocess, sys
from pathlib import Path
import numpy as np

def h5(name, mode="r"):
    import h5py
    with h5py.File(name, mode) as file:
        return file["k"][()]

class Model:
    outputs = ["value"]

    def __init__(self, **options):
        self.options = options

    def inputs(self, level):
        return 1

    def cost(self, level):
        return COST

    def evaluate(self, level, normals):
BODY
        return float(k) + 0 * normals
"""
CHEAP, COSTLY = 1e-3, 3  # a costly model is not tried when the study is read
OUTPUT_OF = "k = subprocess.check_output({})"


def study_of(folder, body, cost=CHEAP, **model):
    source = MODEL.replace("COST", str(cost)).replace("BODY", textwrap.indent(body, " " * 8))
    return pmlmc.load_study(write_own(folder, source, {"samples": [2, 2]}, model))


def value_of(study):
    return pmlmc.estimate(study, "it").value


def store(path, k):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["k"] = k
    elif path.suffix == ".db":
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"pragma user_version = {k}")
    else:
        path.write_text(f"#!/bin/sh\necho {k}" if path.suffix == ".sh" else str(k))
        path.chmod(0o755)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "site").mkdir()
    return tmp_path / "site"


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("k.txt", "k = np.loadtxt('k.txt')"),
        ("k.txt", "k = open('k.txt', 'r+').read()"),
        ("k.h5", "k = h5('k.h5')"),
        ("k.db", "k, = sqlite3.connect('k.db').execute('pragma user_version').fetchone()"),
        ("k2.h5", "k = h5(f'k{level}.h5') if level == 2 else 0"),
        ("k2.h5", "k = h5('k%d.h5' % level) if level == 2 else 0"),
        ("run2/k.h5", "k = h5(os.path.join('run{}'.format(level), 'k.h5')) if level == 2 else 0"),
        ("data/k.h5", "k = h5(Path(__file__).parent / 'data' / os.listdir('data')[0])"),
        ("data/a/k.h5", "k = h5(glob.glob('data/**/*.h5', recursive=True)[0])"),
        ("data/a/k.h5", "k = h5(next(Path('data').rglob('*')) / chr(107).__add__('.h5'))"),
        (".hidden/.k.h5", "k = h5('.hidden/.k.h5')"),
        ("results/k.h5", "k = h5('results/k.h5')"),
        ("../shared/k.h5", "k = h5(Path(__file__).resolve().parents[1] / 'shared' / 'k.h5')"),
        ("my data.h5", "k = h5(self.options['table'])"),
        ("deep/k.h5", "k = h5('deep/' + open('deep/index').read())"),
        ("solve.sh", OUTPUT_OF.format("['./solve.sh']")),
        ("k.txt", OUTPUT_OF.format("'sh read.sh', shell=True")),
        ("k.txt", OUTPUT_OF.format("[sys.executable, 'script.py']")),
    ],
)
def test_a_file_that_is_named_reruns_the_samples(folder, name, body):
    store(folder / "deep" / "index", "k.h5")
    (folder / "read.sh").write_text('cat "$PWD/k.txt"')
    (folder / "script.py").write_text("import helper")
    (folder / "helper.py").write_text("print(open('k.txt').read())")
    options = {"table": name} if "options" in body else {}
    digests = set()
    for k in (5, 50):
        store(folder / name, k)
        study = study_of(folder, body, COSTLY, options=options)
        digests.add(study.own.digest)
    assert len(digests) == 2
    assert value_of(study) == 50


def test_a_file_that_no_name_gives_away_is_seen_or_refused(folder):
    store(folder / "x" / "1", 5)
    body = "k = np.loadtxt(chr(120) + chr(47) + str(1))"
    assert "x/1" in study_of(folder, body).own.files
    hushed = f"try:\n    {body}\nexcept Exception:\n    k = 0"
    with pytest.raises(pmlmc.PmlmcError, match=r"reads x/1, .* under `files`"):
        value_of(study_of(folder, hushed, COSTLY))
    assert value_of(study_of(folder, hushed, COSTLY, files="x")) == 5


def by_path(name):
    """Return a body that loads a module from a path which no string gives away."""
    return (
        "from importlib import util\n"
        f"spec = util.spec_from_file_location('it', bytes({list(name.encode())}).decode())\n"
        "spec.loader.exec_module(module := util.module_from_spec(spec))\n"
        "k = module.K"
    )


@pytest.mark.parametrize(
    ("name", "body"),
    [("k.py", "from k import K as k"), ("k.py", by_path("k.py")), ("k.2.py", by_path("k.2.py"))],
    ids=["by name", "by path", "with a dot"],
)
def test_cached_bytecode_hides_no_edit(folder, name, body):
    module = folder / name
    store(module, "K = 5")
    os.utime(module, (1, 1))
    py_compile.compile(module)
    store(module, "K = 7")
    os.utime(module, (1, 1))  # so Python takes the old bytecode for current
    assert value_of(study_of(folder, body)) == 7


def test_a_model_may_copy_cached_bytecode(folder):
    store(folder / "case" / "k.py", "K = 5")
    py_compile.compile(folder / "case" / "k.py")
    body = """\
import shutil, tempfile
with tempfile.TemporaryDirectory() as scratch:
    shutil.copytree("case", scratch, dirs_exist_ok=True)
k = 5"""
    assert value_of(study_of(folder, body)) == 5


def test_a_linked_module_counts_once(folder):
    store(folder / "code" / "k.py", "K = 5")
    (folder / "link").symlink_to("code")
    assert set(study_of(folder, by_path("link/k.py")).own.files) == {"model.py", "code/k.py"}


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("k.py", "k = __import__(chr(107)).K"),
        ("k.py", by_path("k.py")),
        (".local/k.py", by_path(".local/k.py")),
    ],
    ids=["by name", "by path", "among settings"],
)
def test_a_module_that_no_name_gives_away_is_seen_or_refused(folder, name, body):
    store(folder / name, "K = 5")
    py_compile.compile(folder / name)
    assert name in study_of(folder, body).own.files
    with pytest.raises(pmlmc.PmlmcError, match=r"k\.py.* under `files`"):
        value_of(study_of(folder, body, COSTLY))


def test_a_program_on_the_path_counts(folder, monkeypatch):
    store(folder / ".." / "bin" / "solve.sh", 5)
    monkeypatch.setenv("PATH", f"{folder.parent / 'bin'}:{os.environ['PATH']}")
    assert "../bin/solve.sh" in study_of(folder, OUTPUT_OF.format("'solve.sh'")).own.files


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("k.txt", "k = np.loadtxt('wet/k.txt') - np.loadtxt('dry/k.txt')"),
        ("k.py", "import wet.k, dry.k\nk = wet.k.K - dry.k.K"),
    ],
)
def test_files_of_one_name_cannot_be_swapped(folder, name, body):
    studies = []
    for wet, dry in (5, 1), (1, 5):
        store(folder / "wet" / name, "K = " * name.endswith(".py") + str(wet))
        store(folder / "dry" / name, "K = " * name.endswith(".py") + str(dry))
        studies.append(study_of(folder, body))
    assert studies[0].own.digest != studies[1].own.digest
    assert value_of(studies[1]) == -4


@pytest.mark.parametrize("cost", [CHEAP, COSTLY])
def test_what_the_model_writes_reruns_nothing(folder, cost):
    body = """\
print(level, file=open("log.txt", "a"))
os.system(f"echo {normals[0, 0]} > out{level}.dat; echo done >> solver.log")
np.loadtxt(f"out{level}.dat")
if not os.path.exists(cache := f"cache{level}.npy"):
    np.save(cache, np.loadtxt("k.txt"))
if not os.path.exists(unnamed := str(hash(level))):
    Path(unnamed).write_text("1")
k = np.load(cache) * np.loadtxt(unnamed)"""
    store(folder / "k.txt", 5)
    first = study_of(folder, body, cost)
    assert set(first.own.files) == {"model.py", "k.txt"}
    assert value_of(first) == 5
    copy = shutil.copytree(folder, folder.with_name("copy"))
    second = pmlmc.load_study(copy / "study.yaml")
    assert second.own.digest == first.own.digest
    assert value_of(second) == 5


def test_what_an_earlier_run_left_behind_does_not_count(folder):
    body = """\
print(level, file=open(f"log{level}.txt", "a"))
os.system("echo 5 > out.txt")
k = np.loadtxt("out.txt")"""
    for name in ("log1.txt", "log2.txt", "out.txt"):
        store(folder / name, 1)
    study = study_of(folder, body)
    assert (list(study.own.files), value_of(study)) == (["model.py"], 5)


def test_a_file_of_the_models_counts_once_the_user_edits_it(folder):
    body = "if not os.path.exists('k.txt'): np.savetxt('k.txt', [5])\nk = np.loadtxt('k.txt')"
    first = study_of(folder, body)
    store(folder / "k.txt", 50)
    assert study_of(folder, body).own.digest != first.own.digest


def test_a_file_that_is_open_for_writing_and_left_alone_counts(folder):
    store(folder / "k.h5", 5)
    assert "k.h5" in study_of(folder, "k = h5('k.h5', 'a')").own.files


def test_results_the_study_and_unnamed_files_do_not_count(folder):
    body = "k = np.loadtxt('data/k.txt')\nprint(['results', '**/*.json', '*.yaml', '.', '/', '*'])"
    others = "data/notes.txt", "results/s/a.json", "results/cache/a.json", ".snakemake/a.json"
    for name in ("data/k.txt", "notes.txt", *others):
        store(folder / name, 5)
    assert set(study_of(folder, body).own.files) == {"model.py", "data/k.txt"}


def test_a_huge_folder_is_refused_unless_the_study_says_what_counts(folder):
    (folder / "data").mkdir()
    for number in range(limits.MODEL_FILES + 1):
        (folder / "data" / str(number)).touch()
    body = "k = h5(Path('data', str(level)))"
    with pytest.raises(pmlmc.PmlmcError, match=r"names data, .* 5,000 files; list those"):
        study_of(folder, body, COSTLY)
    assert len(study_of(folder, body, COSTLY, files=["data/1"]).own.files) == 2


def test_a_huge_file_counts_by_its_size_and_date(folder):
    with (folder / "k.bin").open("wb") as file:
        file.truncate(limits.MODEL_HASHED_BYTES + 1)
    first = study_of(folder, "k = len('k.bin')")
    assert value_of(first) == 5
    os.utime(folder / "k.bin", (0, 0))
    assert study_of(folder, "k = len('k.bin')").own.digest != first.own.digest


def test_a_named_environment_variable_counts(folder, monkeypatch):
    body = "k = os.environ['AQUIFER_K']\nos.environ.get('SLURM_JOB_ID')"
    studies = []
    for k, job in ("5", "1"), ("50", "1"), ("50", "2"):
        monkeypatch.setenv("AQUIFER_K", k)
        monkeypatch.setenv("SLURM_JOB_ID", job)
        studies.append(study_of(folder, body))
    assert studies[0].own.digest != studies[1].own.digest == studies[2].own.digest
    assert value_of(studies[1]) == 50
    with pytest.raises(pmlmc.PmlmcError, match="variable AQUIFER_K, which differs here"):
        value_of(studies[0])


@pytest.fixture
def site(folder, monkeypatch):
    """A folder of installed packages, which holds `mine`."""
    site = folder.parent / "site-packages"
    store(site / "mine" / "__init__.py", "K = 5")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=":")
    return site


def test_a_package_that_was_installed_from_a_folder_counts(folder, site):
    store(site / "mine-1.dist-info" / "RECORD", "mine/__init__.py,,")
    store(site / "mine-1.dist-info" / "direct_url.json", '{"url": "file:///a", "dir_info": {}}')
    study = study_of(folder, "from mine import K as k", COSTLY)
    assert "../site-packages/mine/__init__.py" in study.own.files


def test_any_other_change_of_the_answer_is_refused(folder, site, monkeypatch):
    monkeypatch.chdir(folder)
    first = keys_of(study_of(folder, "from mine import K as k"))
    StoredSource(first)
    (samples,) = folder.glob("results/cache/samples/*")
    store(samples / "random-level1" / "0-2.npz", "")
    store(site / "mine" / "__init__.py", "K = 5 + 1e-9")
    StoredSource(keys_of(study_of(folder, "from mine import K as k")))
    store(site / "mine" / "__init__.py", "K = 50")
    second = keys_of(study_of(folder, "from mine import K as k"))
    with pytest.raises(pmlmc.PmlmcError, match="answers a fixed input differently"):
        StoredSource(second)


@pytest.mark.slow
def test_a_changed_package_stops_a_run_until_the_samples_are_deleted(folder, site):
    study_of(folder, "from mine import K as k")
    runs.pmlmc(folder, "run", "study.yaml", "estimates")
    store(site / "mine" / "__init__.py", "K = 50")
    told = runs.pmlmc(folder, "run", "study.yaml", "estimates", fails=True).output
    assert "answers a fixed input differently" in told and "Traceback" not in told
    shutil.rmtree(next(iter(chunks(folder))).parents[1])
    runs.pmlmc(folder, "run", "study.yaml", "estimates")
    assert runs.numbers(folder)["it"]["value"] == 50


UPDATES = {
    "k.db": """\
with sqlite3.connect("k.db") as database:
    k, = database.execute("pragma user_version").fetchone()
    database.execute("create table if not exists runs (level)")
    database.execute("insert into runs values (?)", [level])""",
    "k.txt": """\
k = Path("k.txt").read_text().split()[0]
Path("k.txt").write_text(f"{k} {os.urandom(4).hex()}")""",
    "k.h5": """\
import h5py
with h5py.File("k.h5", "a") as file:
    k = file["k"][()]
    file[os.urandom(4).hex()] = level""",
}


def test_data_that_a_library_updates_without_a_trial_stops_the_run(folder):
    store(folder / "k.db", 5)
    with pytest.raises(pmlmc.PmlmcError, match=r"k\.db has changed.*a file of its own"):
        value_of(study_of(folder, UPDATES["k.db"], COSTLY))


@pytest.mark.parametrize(
    ("name", "cost"),
    [("k.db", CHEAP), ("k.txt", CHEAP), ("k.txt", COSTLY), ("k.h5", CHEAP)],
)
def test_data_that_the_model_updates_counts_as_the_user_left_it(folder, name, cost):
    digests = set()
    for k in (5, 50):
        store(folder / name, k)
        study = study_of(folder, UPDATES[name], cost)
        assert value_of(study) == k
        assert study_of(folder, UPDATES[name], cost).own.digest == study.own.digest
        digests.add(study.own.digest)
    assert len(digests) == 2
    store(folder / name, 7)
    with pytest.raises(pmlmc.PmlmcError, match=f"{name} has changed"):
        value_of(study)


def test_a_file_that_the_user_makes_during_a_run_stops_it(folder):
    body = """\
if os.path.exists("go"):
    os.link("../new", "k.txt")  # as the user would, while the model runs
    os.utime("k.txt")
    os.rmdir("go")
k = np.loadtxt("k.txt") if os.path.exists("k.txt") else 1"""
    store(folder.parent / "new", 5)
    first = study_of(folder, body, COSTLY)
    (folder / "go").mkdir()
    with pytest.raises(pmlmc.PmlmcError, match=r"reads k\.txt, which is new"):
        value_of(first)
    second = study_of(folder, body, COSTLY)
    assert "k.txt" in second.own.files
    assert value_of(second) == 5


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("k = 5 + 0 * len(f'{level}.out')", "nohup.out"),
        ("k = 5 + 0 * len(f'{level}.out')", "slurm-12.out"),
        ("k = Path(f'{level}.out').write_text('12345')", "other.out"),
        ("import tempfile\nd = tempfile.mkdtemp()\nos.rmdir(d)\nk = 5\nf'{d}/{k}.out'", "a.out"),
    ],
)
def test_the_logs_of_runs_do_not_count(folder, body, name):
    store(folder / name, 1)
    study = study_of(folder, body)
    store(folder / name, 2)
    assert list(study.own.files) == ["model.py"]
    assert value_of(study) == 5


@pytest.mark.parametrize("cost", [CHEAP, COSTLY])
def test_old_scratch_files_stop_no_run(folder, cost):
    body = "name = f'heads{level}.txt'\nnp.savetxt(name, [5])\nk = np.loadtxt(name)"
    for level in (1, 2):
        store(folder / f"heads{level}.txt", 1)
    assert value_of(study_of(folder, body, cost)) == 5
    assert list(study_of(folder, body, cost).own.files) == ["model.py"]


def test_what_one_study_writes_is_data_to_another(folder):
    body = "if self.options: np.savetxt('k.txt', [self.options['k']])\nk = np.loadtxt('k.txt')"
    digests = set()
    for k in (5, 50):
        study_of(folder, body, options={"k": k})
        reader = study_of(folder, body)
        assert value_of(reader) == k
        digests.add(reader.own.digest)
    assert len(digests) == 2


@pytest.mark.parametrize("name", ["/run/media/me/disk/k.txt", "/usr/local/data/k.txt"])
def test_data_may_lie_among_the_systems_folders(folder, name):
    assert is_data(Path(name), (folder,))
    assert not is_data(Path("/usr/local/lib/k.txt"), (folder,))


def test_a_costly_study_learns_that_it_reads_what_another_wrote(folder):
    body = "if self.options: np.savetxt('k.txt', [self.options['k']])\nk = np.loadtxt('k.txt')"
    value_of(study_of(folder, body, COSTLY, options={"k": 5}))
    with pytest.raises(pmlmc.PmlmcError, match=r"reads k\.txt"):
        value_of(study_of(folder, body, COSTLY))
    reader = study_of(folder, body, COSTLY)
    assert "k.txt" in reader.own.files
    assert value_of(reader) == 5
