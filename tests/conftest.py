import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

import pmlmc

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the test workers share the cores

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def refusal(tmp_path):
    shutil.copy(Path(__file__).parent.parent / "config" / "data" / "aquifer.msh", tmp_path)

    def refusal(text):
        (tmp_path / "study.yaml").write_text(text)
        with pytest.raises(pmlmc.PmlmcError) as caught:
            pmlmc.load_study(tmp_path / "study.yaml")
        message = str(caught.value)
        assert message.startswith(str(tmp_path / "study.yaml"))
        assert "\n" not in message
        return message

    return refusal
