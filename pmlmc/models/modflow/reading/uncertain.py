"""Checking the entries under `uncertain` against a model's packages and the study's data."""

from pathlib import Path

import numpy as np

from pmlmc.arrays import Sparse
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.study import EntryFacts, ModflowStudySettings
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs
from pmlmc.models.modflow.uncertain.packages import packages_of
from pmlmc.models.modflow.uncertain.zones import read_zones
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.text import beside
from pmlmc.study.document import Document
from pmlmc.study.field import FieldSettings


def read_entries(
    document: Document, folder: Path, settings: ModflowStudySettings, model: FlowModel
) -> UncertainInputs:
    """Refuse an entry that the model cannot take, and return them all."""
    packages = packages_of(model) if settings.uncertain else []
    entries = {}
    for name, given in settings.uncertain.items():
        zones = None
        if given.zones:
            with document.blame("uncertain", name, "zones"):
                zones = read_zones(beside(folder, given.zones), model)
        with document.blame("uncertain", name):
            entries[name] = UncertainEntry(given, model, packages, zones)
    return UncertainInputs(entries)


def facts_of(entry: UncertainEntry) -> EntryFacts:
    """Return an entry's sizes."""
    correlation = entry.correlation()
    values = sum(
        len(part.chosen) * (len(part.rows.periods) if part.package.has_periods else 1)
        for part in entry.parts
    )
    correlated = len(correlation[1]) if correlation else 1
    return EntryFacts(entry.count, correlated, values, entry.zones.digest() if entry.zones else "")


def check_boreholes(
    field: FieldSettings, placed: list[tuple[Measurement, int]], onto_k: Sparse
) -> list[str]:
    """Refuse exact boreholes that K cannot honour without a field, and return any notice.

    `placed` has each borehole with its cell, and `onto_k` takes the entries' draws to ln K.
    """
    if field.variance or not placed:
        return []
    if not onto_k.nnz:
        return [] if field.mean_error else ["With `field.variance` 0, boreholes change nothing."]
    rows = onto_k[sorted({cell for each, cell in placed if not each.error})]
    shared = (rows @ rows.T).toarray() + bool(field.mean_error)
    if len(shared) and np.linalg.matrix_rank(shared, hermitian=True) < len(shared):
        raise PmlmcError(
            "with `variance` 0, the factors under `uncertain` cannot honour all of these exact "
            "boreholes; give `measurement_error`, or a variance"
        )
    return []
