"""A run's studies as its jobs see them, so that editing one meanwhile cannot mix two versions."""

from pmlmc.cache.archive import Archive, write_archive
from pmlmc.cache.keys import CACHE
from pmlmc.study.study import Study

_STUDIES = CACHE / "studies.npz"


def freeze(studies: list[Study]) -> None:
    write_archive(_STUDIES, [], {study.name: study.model_dump_json() for study in studies})


def frozen_studies() -> list[Study]:
    return [Study.model_validate_json(text) for text in Archive(_STUDIES).facts.values()]
