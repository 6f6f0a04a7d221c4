import os
import subprocess
import sys

import pytest

from pmlmc.lanes.processor import LANES
from tests.studies import ROOT


@pytest.mark.slow
def test_the_width_that_other_processors_use_passes_the_same_tests():
    folders = "solvers", "field", "darcy", "lanes", "sampling", "cache"
    subprocess.run(
        [sys.executable, "-m", "pytest", *(f"tests/{folder}" for folder in folders)],
        cwd=ROOT,
        env=os.environ | {"PMLMC_TEST_LANES": "4" if LANES == 8 else "8"},
        check=True,
    )
