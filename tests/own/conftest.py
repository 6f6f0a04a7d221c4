import pytest

from pmlmc.models.own import facts as own_facts


@pytest.fixture(autouse=True)
def _no_memory_of_other_servers(tmp_path, monkeypatch):
    monkeypatch.setattr(own_facts, "_server_record_path", lambda key: tmp_path / "servers" / key)
