"""New environments, made with uv since it is quick and can resolve for other platforms."""

import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.studies import ROOT
from tests.workflow.runs import numbers

pytestmark = pytest.mark.slow

PINNED = "--constraint", ROOT / "requirements.txt"
WHEELS_ONLY = "--only-binary", ":all:", "--no-binary", "connection-pool"  # which is plain Python
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
USERS_EXTRAS = "umbridge", "examples", "gis"


def uv(*words, **environment):
    command = [sys.executable, "-m", "uv", "--quiet", *words]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


class Environment:
    """Never activated, and with a home of its own."""

    def __init__(self, home):
        self.home, self.root = home, home / "my environment"
        self.folder = home / "nappe phréatique à l'est"
        self.folder.mkdir()
        uv("venv", "--python", sys.executable, self.root)

    def pip(self, verb, *words):
        return uv("pip", verb, "--python", self.root / "bin" / "python", *words)

    def pmlmc(self, *words):
        variables = {"PATH": os.defpath, "HOME": str(self.home)}
        command = [self.root / "bin" / "pmlmc", *words]
        subprocess.run(command, cwd=self.folder, env=variables, check=True)


def assert_same_estimates(folder, other):
    """Other libraries may round otherwise."""
    found, expected = numbers(folder, "quick"), numbers(other, "quick")
    assert found["k-eff"]["value"] == pytest.approx(expected["k-eff"]["value"], rel=1e-9)
    assert found["mean-field"]["mean"] == pytest.approx(expected["mean-field"]["mean"], abs=1e-9)
    assert (folder / "results" / "quick" / "report.html").exists()


def test_the_lowest_declared_versions_install_together_and_run_quick(quick, tmp_path):
    environment = Environment(tmp_path)
    environment.pip("install", "--resolution=lowest-direct", f"{ROOT}[{','.join(USERS_EXTRAS)}]")
    installed = {
        canonicalize_name(package["name"]): Version(package["version"])
        for package in json.loads(environment.pip("list", "--format=json"))
    }
    extras = [line for extra in USERS_EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    floors = {
        requirement.name: Version(bound.version)
        for requirement in map(Requirement, [*PROJECT["dependencies"], *extras])
        for bound in requirement.specifier
        if bound.operator == ">=" and (not requirement.marker or requirement.marker.evaluate())
    }
    assert {name: installed[name] for name in floors} == floors
    environment.pmlmc("run", "quick")
    assert_same_estimates(environment.folder, quick[0])


def test_the_wheel_runs_in_an_awkward_folder_without_metis(quick, tmp_path):
    """As on ARM Linux. The wheel is built from the source archive."""
    uv("build", "--out-dir", tmp_path / "built", ROOT)
    environment = Environment(tmp_path)
    environment.pip("install", *PINNED, *(tmp_path / "built").glob("*.whl"))
    environment.pip("uninstall", "pymetis")
    environment.pmlmc("run", "quick")
    assert_same_estimates(environment.folder, quick[0])
    assert not list(environment.root.rglob("*.nbi"))  # kernels are never cached in there

    environment.pmlmc("init", "--example", "aquifer")
    environment.pmlmc("check", "aquifer.yaml", "--no-pilot")
    for profile in ("slurm", "cluster-generic"):
        environment.pmlmc("run", "aquifer.yaml", "--profile", profile, "--dry-run")
    (scripts,) = environment.root.glob("lib/**/cluster-generic")
    assert all(os.access(scripts / f"{name}.sh", os.X_OK) for name in ("submit", "status", "sweep"))
    assert (scripts / "schedulers" / "slurm.sh").exists()


def test_the_last_commit_installs_from_its_git_url(tmp_path):
    environment = Environment(tmp_path)
    environment.pip("install", *PINNED, f"git+{ROOT.as_uri()}")
    environment.pmlmc("init")
    environment.pmlmc("run", "study.yaml", "meshes")
    assert list((environment.folder / "results" / "study").rglob("*.vtu"))


@pytest.mark.parametrize(
    ("platform", "pins"),
    [
        ("x86_64-manylinux_2_28", PINNED),
        ("aarch64-manylinux_2_28", PINNED),
        ("aarch64-apple-darwin", PINNED),
        ("x86_64-apple-darwin", ()),  # it needs an older Numba than the pinned one
    ],
    ids=["linux-x86", "linux-arm", "macos-arm", "macos-intel"],
)
def test_no_platform_needs_a_compiler(platform, pins, tmp_path):
    """An installer takes the newest version, wheel or not. So choose first, and then insist."""
    resolve = "pip", "compile", "--python-platform", platform, "--python-version", "3.11"
    chosen, macos = tmp_path / "chosen.txt", {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
    extras = [f"--extra={extra}" for extra in USERS_EXTRAS]
    chosen.write_text(uv(*resolve, *pins, *extras, ROOT / "pyproject.toml", **macos))
    wheels = uv(*resolve, *WHEELS_ONLY, chosen, **macos)
    assert ("pymetis==" in wheels) == (platform != "aarch64-manylinux_2_28")
