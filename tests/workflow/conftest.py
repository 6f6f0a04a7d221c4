import pytest

from tests.workflow.runs import pmlmc


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """A folder in which `quick` has run, and that run. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("quick")
    return folder, pmlmc(folder, "run", "quick", "--cores", 2)
