"""What a scenario changes in a simulation's files: added wells, and scaled inputs."""

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files.blocks import Block, content_of
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.keys.scenarios import ADDED_WELLS, ScenarioSettings
from pmlmc.models.modflow.keys.uncertain import UncertainSettings
from pmlmc.models.modflow.study import ScenarioFacts
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.models.modflow.uncertain.inputs import Changes, UncertainInputs
from pmlmc.models.modflow.uncertain.packages import packages_of

_WELLS_FILE = "pmlmc.added-wells"
_OF_REDUCTION = "auto_flow_reduce", "flow_reduction_length"
_SHORTFALL = 1e-3  # of a well's rate


class Scenario:
    """A scenario acts on some of a model's stress `periods`, of which there are so many."""

    def __init__(self, settings: ScenarioSettings, facts: ScenarioFacts, periods: int) -> None:
        self.settings = settings
        self.facts = facts
        self._periods = periods
        self.boundnames = [f"added-well-{n + 1}" for n in range(len(settings.wells))]

    @property
    def key(self) -> list[object]:
        """Return all that its files depend on, beside the model's own."""
        return [self.facts, [well.rate for well in self.settings.wells], self.settings.scale]

    def by_period(self, values: tuple[float, ...], otherwise: float) -> Floats:
        """Return a value for each stress period. The list repeats while the scenario lasts."""
        whole = np.full(self._periods, otherwise, float)
        whole[self.facts.first : self.facts.stop] = np.resize(
            values, self.facts.stop - self.facts.first
        )
        return whole

    def factors(self) -> dict[str, Floats]:
        """Return each scaled input's factor in each stress period."""
        return {name: self.by_period(own, 1) for name, own in self.settings.scale.items()}

    def rates(self) -> Floats:
        """Return the added wells' rates, as an array (periods, wells)."""
        rates = [self.by_period(well.rate, 0) for well in self.settings.wells]
        return np.reshape(rates, (len(rates), self._periods)).T

    def cut_wells(self, accounts: Accounts, periods: list[int], outflows: Floats) -> Mask:
        """Return which added wells miss their rate, given rows of outflows in some periods."""
        wanted = self.rates()[np.array(periods) - 1]
        own = accounts.packages[accounts.owners] == ADDED_WELLS
        columns = [np.argmax(own & (accounts.boundnames == name)) for name in self.boundnames]
        return (abs(outflows[:, columns] + wanted) > _SHORTFALL * abs(wanted)).any(axis=0)

    def with_wells(self, simulation: Simulation, shape: tuple[int, ...]) -> Simulation:
        """Return a simulation with the added wells, which are reduced as the model's own are."""
        if not self.boundnames:
            return simulation
        own = simulation.package("wel").keywords()
        options = [b" ".join([key.encode(), *own[key][:1]]) for key in _OF_REDUCTION if key in own]
        size = b"MAXBOUND %d" % len(self.boundnames)
        blocks = [Block.of("options", [b"BOUNDNAMES", *options]), Block.of("dimensions", [size])]
        cells = np.transpose(np.unravel_index(self.facts.nodes, shape)) + 1
        rates = self.rates().tolist()
        for period in range(self.facts.first, min(self.facts.stop + 1, self._periods)):
            wells = zip(cells.tolist(), rates[period], self.boundnames, strict=True)
            lines = (" ".join(map(str, [*cell, rate, name])).encode() for cell, rate, name in wells)
            blocks.append(Block.of(f"period {period + 1}", lines))
        entry = f"WEL6 {_WELLS_FILE} {ADDED_WELLS}".encode()
        names = simulation.open(simulation.model.file).changed("packages", added=[entry])
        files = {_WELLS_FILE: content_of(blocks), simulation.model.file: names.content}
        return simulation.with_files(files)

    def scaled(self, model: FlowModel) -> Changes:
        """Return the changes of `scale`. Each input is like an uncertain one, with given draws."""
        packages = packages_of(model)
        entries = {}
        logarithms = {}
        for name, by_period in self.factors().items():
            timing = {"each": "period", "periods": "all"} if np.ptp(by_period) else {}
            keys = UncertainSettings.model_validate({"input": name, "variance": 1} | timing)
            entries[name] = UncertainEntry(keys, model, packages, None)
            with np.errstate(divide="ignore"):
                logarithms[name] = np.log(by_period[entries[name].periods if timing else [0]])
        return UncertainInputs(entries).with_amounts(len(model.grid.nodes), logarithms)
