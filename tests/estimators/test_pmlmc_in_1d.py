"""The manual's PMLMC in plain NumPy gives the package's numbers."""

import pkgutil
import re

import numpy as np

import pmlmc
from tests.studies import ROOT

PAGE = (ROOT / "docs" / "pmlmc-in-1d.md").read_text()


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.S)[1]


def test_the_pages_code_gives_its_studys_estimates(tmp_path):
    by_hand = {}
    exec(block("python"), by_hand)
    (tmp_path / "study.yaml").write_text(block("yaml"))
    study = pmlmc.load_study(tmp_path / "study.yaml")
    for name in "pmlmc", "corrected":
        estimate = pmlmc.estimate(study, name)
        in_order = estimate.mean[np.argsort(estimate.points[:, 0])]
        np.testing.assert_allclose(by_hand[name], in_order, rtol=0, atol=1e-10)
    assert abs(by_hand["gap"]).max() > 1e-4  # so the two differ


def test_the_pages_steps_name_real_functions():
    names = re.findall(r"`(\w+\.[\w.]+)`", PAGE.partition("## Where each step lives")[2])
    assert len(names) >= 6
    for name in names:
        assert pkgutil.resolve_name(f"pmlmc.{name}")
