"""What the base run saves for the stand-in: the results of other flow models, and of levels."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.simulation import Entry, Simulation
from pmlmc.models.modflow.flow_model import FlowModel, read_flow_model
from pmlmc.models.modflow.results import (
    NO_HEAD,
    STEM,
    result_files,
    saved_heads,
    with_period_ends,
)
from pmlmc.models.modflow.stand_in.levels import KINDS
from pmlmc.models.modflow.timing import Interval


def coupled_models(model: FlowModel, executable: str) -> list[FlowModel]:
    """Return the varied model, and then the other flow models if there are exchanges.

    One that pmlmc cannot read is left out, and so is one that shares its name file, since it could
    not save results of its own. The flow to it keeps the base run's value.
    """
    simulation = model.simulation
    models = [model]
    files = [entry.file for entry in simulation.flow_models]
    for entry in simulation.flow_models if simulation.exchanges() else []:
        if entry != simulation.model and files.count(entry.file) == 1:
            with suppress(PmlmcError):
                models.append(read_flow_model(simulation.of_model(entry.name), executable))
    return models


def saving_levels(
    simulation: Simulation, models: list[FlowModel], control: Callable[[str], bytes]
) -> Simulation:
    """Return a simulation that also saves the other models' results, and all levels'.

    `control` gives a model's OC file, for the stem of its results' names.
    """
    for number, model in enumerate(models):
        own = simulation.of_model(model.simulation.model.name)
        for place, entry in enumerate(with_levels(own)):
            stem = stem_of(number, place)
            level_file, budget_file = result_files(stem)
            outputs = {KINDS[entry.kind].output: level_file, "budget": budget_file}
            own = own.with_files(edits.with_outputs(own, entry, stem, outputs))
        if number:
            stem = stem_of(number)
            own = own.with_files(edits.with_output_control(own, stem) | {stem: control(stem)})
        simulation = simulation.with_files(own.files)
    return simulation


def with_levels(simulation: Simulation) -> list[Entry]:
    """Return the flow model's packages that have levels."""
    return [entry for entry in simulation.packages if entry.kind in KINDS]


def stem_of(model: int, package: int | None = None) -> str:
    """Return what the names of a flow model's result files begin with, or of a package's."""
    if package is None:
        return f"pmlmc-model{model}" if model else STEM
    return f"pmlmc-model{model}-{package}"


def mean_heads(folder: Path, file: str, steps: list[Interval]) -> Iterator[tuple[Floats, Floats]]:
    """Yield the base run's mean heads over each interval, and its last. What ends dry is dry."""
    saved = with_period_ends(saved_heads(folder, file))
    time = 0.0
    step, heads, is_last = next(saved)
    for start, last, _ in steps:
        total, length = np.zeros((2, len(heads)))
        while not step.reaches(last, is_last):
            weight = max(step.end - max(time, start), 0) * (abs(heads) < NO_HEAD)
            total = total + weight * heads
            length = length + weight
            time = step.end
            step, heads, is_last = next(saved)
        rest = max(last.end - max(time, start), 1e-100)
        yield np.where(abs(heads) < NO_HEAD, (total + rest * heads) / (length + rest), heads), heads
