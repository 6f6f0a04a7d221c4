import pytest


@pytest.fixture(scope="session")
def steady(tmp_path_factory):
    """The folder of a steady model with two layers, which no test may change."""
    from tests.modflow.models import aquifer

    aquifer(folder := tmp_path_factory.mktemp("steady"))
    return folder
