"""Reading a study's products back, for the later stages and the closing summary."""

from typing import Any

from pmlmc.cache.files import read_json
from pmlmc.cache.keys import RESULTS
from pmlmc.jobs import products
from pmlmc.reporting.table import Table
from pmlmc.study.study import Study


def estimates(study: Study) -> dict[str, dict[str, Any]]:
    names = study.settings.estimates
    return {name: read_json(RESULTS / study.name / products.estimate_name(name)) for name in names}


def tables(study: Study) -> dict[str, Table]:
    stored = read_json(RESULTS / study.name / products.TABLES)["tables"]
    return {name: Table(**table) for name, table in stored.items()}


def pictures(study: Study) -> dict[str, tuple[str, bytes]]:
    index = RESULTS / study.name / products.FIGURES
    titles = read_json(index)["titles"]
    return {
        name: (title, index.with_name(f"{name}.png").read_bytes()) for name, title in titles.items()
    }


def warnings(study: Study) -> list[str]:
    """Each once, after the names of the estimates that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, estimate in estimates(study).items():
        for warning in estimate["warnings"]:
            concerned.setdefault(warning, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in concerned.items()]
