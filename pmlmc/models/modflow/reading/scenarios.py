"""Checking an entry under `scenarios` against the model, and placing it there."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import FlowModel, read_flow_model
from pmlmc.models.modflow.keys.scenarios import ADDED_WELLS, ScenarioSettings
from pmlmc.models.modflow.readings import cells_read
from pmlmc.models.modflow.scenarios import Scenario
from pmlmc.models.modflow.study import ModflowSettings, ScenarioFacts
from pmlmc.models.modflow.timing import period_starts
from pmlmc.models.modflow.uncertain.entry import ScenarioEntry
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs
from pmlmc.models.modflow.uncertain.packages import INPUTS, LEVELS
from pmlmc.readers.text import beside
from pmlmc.study.values import InvalidKey, blamed_on


class CheckedScenario(NamedTuple):
    facts: ScenarioFacts
    model: FlowModel  # with the added wells, but not yet scaled
    notices: list[str]


def read_scenario(
    given: ScenarioSettings,
    folder: Path,
    modflow: ModflowSettings,
    executable: str,
    own: FlowModel,
    inputs: UncertainInputs,
) -> CheckedScenario:
    """Refuse a scenario that the study's `own` model and its uncertain inputs cannot take."""
    model = own
    notices = []
    if given.simulation:
        with blamed_on("simulation"):
            simulation = Simulation(beside(folder, given.simulation), modflow.model)
            model = read_flow_model(simulation, executable)
            _check_alike(own, model)
            notices = _notices_of_entries(inputs, model)
    digest = model.simulation.digest() if given.simulation else ""
    facts = ScenarioFacts(digest, *_periods(given, own), _nodes(given, model))
    scenario = Scenario(given, facts, len(model.periods))
    for name, factors in given.scale.items():
        if name.lower() in INPUTS["npf"] and not all(factors):
            raise InvalidKey("scale", f"MODFLOW takes no {name} of 0; give a small factor")
        if name.lower().rpartition(".")[2] in LEVELS:
            advice = "so a factor would depend on the datum; change it in another `simulation`"
            raise InvalidKey("scale", f"{name} is a level, {advice}")
    try:
        scenario.scaled(model)
    except InvalidKey as error:
        advice = "this input is the same at all times; give one factor, `from: 0`, and no `to`"
        raise InvalidKey("scale", advice if error.key == "each" else str(error)) from None
    if any(rate > 0 for well in given.wells for rate in well.rate):
        notices.append("a well has a positive rate, and so puts water in.")
    simulation = scenario.with_wells(model.simulation, model.shape)
    return CheckedScenario(facts, replace(model, simulation=simulation), notices)


def _check_alike(own: FlowModel, other: FlowModel) -> None:
    """Refuse a simulation whose cells or time steps are not those of the study's own."""
    places = own.grid.points()[:, :2], other.grid.points()[:, :2]
    if not (np.array_equal(own.grid.nodes, other.grid.nodes) and np.allclose(*places, rtol=1e-10)):
        raise PmlmcError(
            "its active cells are not the model's; give both the same grid and IDOMAIN, since they "
            "must share each field"
        )
    if own.periods != other.periods or own.calendar != other.calendar or own.units != other.units:
        raise PmlmcError("its stress periods or units are not the model's; give both the same")


def _notices_of_entries(inputs: UncertainInputs, model: FlowModel) -> list[str]:
    """Refuse uncertain inputs that another simulation does not name, and say where none acts."""
    try:
        entries = inputs.in_scenario(model, {}).entries
    except InvalidKey as error:
        raise PmlmcError(f"`uncertain` must apply there too, but {error}") from None
    notices = []
    for name, entry in entries.items():
        assert isinstance(entry, ScenarioEntry)
        if entry.beyond_the_bounds() > inputs.entries[name].beyond_the_bounds():
            raise PmlmcError(f"`uncertain.{name}.bounds` would undo its values; widen those")
        if not entry.parts:
            notices.append(f"`uncertain.{name}` finds nothing to change.")
        elif entry.lacks_draws:
            notices.append(f"`uncertain.{name}` leaves alone what only that simulation has.")
    return notices


def _periods(given: ScenarioSettings, model: FlowModel) -> tuple[int, int]:
    """Return the first stress period that changes, from 0, and the one after the last."""
    transient = [n for n, period in enumerate(model.periods) if not period.is_steady]
    first = transient[0] if transient else 0
    if given.start is not None:
        first = _period_at(model, "from", given.start)
    stop = len(model.periods) if given.to is None else _period_at(model, "to", given.to)
    if first >= stop:
        raise InvalidKey(
            "to" if given.to is not None else "from", "leaves no stress period to change"
        )
    return first, stop


def _period_at(model: FlowModel, key: str, moment: float | str) -> int:
    """Return how many stress periods end by a time, which must lie between two."""
    with blamed_on(key):
        time = model.calendar.time_of(moment)
    starts = np.array(period_starts(model.periods))
    found = np.flatnonzero(np.isclose(starts, time, 1e-9, 0))
    if len(found):
        return int(found[0] if key == "from" and not time else found[-1])
    after = np.searchsorted(starts, time)
    nearest = " or ".join(map(model.calendar.described, starts[max(after - 1, 0) : after + 1]))
    raise InvalidKey(key, f"no stress period starts or ends at this time; give {nearest}")


def _nodes(given: ScenarioSettings, model: FlowModel) -> tuple[int, ...]:
    """Return each added well's cell in the whole grid."""
    if given.wells and any(entry.name == ADDED_WELLS for entry in model.simulation.packages):
        raise InvalidKey("wells", f"the model has a package '{ADDED_WELLS}' already; rename that")
    with blamed_on("wells"):
        cells = [cells_read(model.grid, well.layer, well.at)[0] for well in given.wells]
    return tuple(model.grid.nodes[cells].tolist())
