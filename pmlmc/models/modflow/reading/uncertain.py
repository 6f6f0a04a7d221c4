"""Checking the entries under `uncertain` against a model's packages."""

from pathlib import Path

from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.study import EntryFacts, ModflowStudySettings
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.models.modflow.uncertain.packages import packages_of
from pmlmc.models.modflow.uncertain.zones import read_zones
from pmlmc.readers.text import beside
from pmlmc.study.document import Document


def read_entries(
    document: Document, folder: Path, settings: ModflowStudySettings, model: FlowModel
) -> tuple[EntryFacts, ...]:
    """Refuse an entry that the model cannot take, and return the sizes of each."""
    packages = packages_of(model) if settings.uncertain else []
    facts = []
    for name, given in settings.uncertain.items():
        zones = None
        if given.zones:
            with document.blame("uncertain", name, "zones"):
                zones = read_zones(beside(folder, given.zones), model)
        with document.blame("uncertain", name):
            entry = UncertainEntry(given, model, packages, zones)
        correlation = entry.correlation()
        values = sum(
            len(part.chosen) * (len(part.rows.periods) if part.package.has_periods else 1)
            for part in entry.parts
        )
        correlated = len(correlation[1]) if correlation else 1
        facts.append(EntryFacts(entry.count, correlated, values, zones.digest() if zones else ""))
    return tuple(facts)
