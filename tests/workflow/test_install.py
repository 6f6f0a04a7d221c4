import os
import subprocess
import sys

import pytest

from tests.studies import ROOT
from tests.workflow.runs import clean_numbers, numbers


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_runs_the_starter_in_an_awkward_folder(source, tmp_path):
    """The git URL installs the last commit, not the working tree."""
    environment, folder = tmp_path / "environment", tmp_path / "nappe phréatique à l'est"
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    pins = ["--constraint", ROOT / "requirements.txt"]
    subprocess.run(
        [environment / "bin" / "pip", "install", "--quiet", *pins, requirement], check=True
    )

    folder.mkdir()
    inactive = {"PATH": os.defpath, "HOME": str(tmp_path)}
    for words in (
        ["init"],
        ["check", "study.yaml"],
        ["run", "study.yaml", "--cores", "2"],
        ["init", "--example", "aquifer"],
        ["run", "aquifer.yaml", "--profile", "cluster-generic", "--dry-run"],
    ):
        subprocess.run(
            [environment / "bin" / "pmlmc", *words], cwd=folder, env=inactive, check=True
        )
    assert numbers(folder) == clean_numbers(folder / "study.yaml")
    assert (folder / "results" / "study" / "report.html").exists()
    assert not list(environment.rglob("*.nbi"))  # kernels are never cached inside the installation
    assert os.access(next(environment.rglob("cluster-generic/submit.sh")), os.X_OK)
