"""Which of a sample's normals belong to which uncertain input."""

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.models.modflow.study import ModflowStudy

FIELD = "field"


def field_count(study: ModflowStudy) -> int:
    """Return how many independent fields K has."""
    return study.modflow.layers if study.settings.field.layers == "independent" else 1


def normal_blocks(study: ModflowStudy) -> dict[str, Ints]:
    """Return the places of each entry's normals, and of those of K's field, by name.

    Within a block the weightiest come first, and the blocks take turns, since only a sample's first
    normals are Sobol' points or are moved by observations. So single factors lead. The field's are
    one for `mean_error`, those of its points, and at the very end those of the boreholes' errors.
    """
    facts = study.modflow
    sizes = [*(each.draws for each in facts.uncertain), 1 + facts.points * field_count(study)]
    turns = np.concatenate([np.arange(size) for size in sizes])
    places = np.argsort(np.argsort(turns, kind="stable"))
    places = np.append(places, len(places) + np.arange(len(study.measurements)))
    blocks = np.split(places, np.cumsum(sizes[:-1], dtype=int))
    return dict(zip([*study.settings.uncertain, FIELD], blocks, strict=True))
