"""The reaches of SFR, as levels whose outlets lead downstream."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.blocks import number_of, text_of
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.results import NO_HEAD
from pmlmc.models.modflow.stand_in.cells import Cells
from pmlmc.models.modflow.stand_in.levels.package import BedTerms, Levels, Saved
from pmlmc.models.modflow.stand_in.levels.routing import Channel, Taker
from pmlmc.models.modflow.stand_in.network import (
    OUTLET_POWER,
    OUTSIDE,
)

_SHALLOWEST = 1e-6  # of a cell's thickness; a shallower reach shows nothing of its rating


class Reaches(Levels):
    """A reach that runs dry has its level within its bed, where it passes on all that it gets."""

    def __init__(self, cells: Cells, entry: Entry, start: int) -> None:
        super().__init__(cells, entry, start)
        file = self._features.file
        counts = self._column("ncon").astype(int)
        self._downstream = {}
        for row in file.rows("connectiondata"):
            reach = int(number_of(row[0])) - 1
            others = map(number_of, row[1 : 1 + counts[reach]])
            self._downstream[reach] = [int(-each) - 1 for each in others if each < 0]
        self._diversions = []  # each one's reach, its number there, its target and its rule
        for row in file.rows("diversions"):
            reach, number, target = (int(number_of(word)) - 1 for word in row[:3])
            self._diversions.append((reach, number, target, text_of(row[3])))

    def channels(self, saved: Saved, levels: Floats) -> Iterator[Channel]:
        """Yield each reach's channel, rated as the base run shows, or else by Manning."""
        features = self._features
        sills = self._tops()
        flows = self._outflows(saved)
        depths = saved.last_levels - sills
        units = self._option("length_conversion") ** (1 / 3) * self._option("time_conversion")
        units = self._option("unit_conversion", units)
        slopes = np.sqrt(self._column("rgrd"))
        ratings = units * self._column("rwid") * slopes / features.values("man", "manning")
        is_shown = (flows > 0) & (depths > _SHALLOWEST * self._thickness)
        is_simple = features.has_status("simple")  # its stage is held, so its rating is steep
        sills = np.where(is_simple, levels - _SHALLOWEST * self._thickness, sills)
        depths = np.where(is_simple, levels - sills, depths)
        ratings[is_shown] = flows[is_shown] / depths[is_shown] ** OUTLET_POWER

        takers: dict[int, list[Taker]] = {}
        for reach, number, target, rule in sorted(self._diversions):
            (value,) = features.setting(reach, f"diversion {number + 1}", 0.0)
            takers.setdefault(reach, []).append(Taker(target + self.start, rule, value))
        fractions = features.values("ustrf", "upstream_fraction")
        for reach in range(self.count):
            own = takers.get(reach, [])
            diverted = {each.target for each in own}
            below = {n + self.start: fractions[n] for n in self._downstream.get(reach, [])}
            below = {node: each for node, each in below.items() if node not in diverted and each}
            parts = ratings[reach], sills[reach]
            yield Channel(reach + self.start, reach, *parts, own, below or {OUTSIDE: 1.0})

    def _read_beds(self) -> BedTerms:
        thickness = self._column("rbth")
        floors = self._column("rtp") - thickness * (self._places >= 0)
        return BedTerms(0 * floors, thickness / self._column("rhk"), floors, 0 * self._places)

    def _tops(self) -> Floats:
        return self._column("rtp")

    def _wetted_areas(self, saved: Saved) -> Floats:
        shown = super()._wetted_areas(saved)
        return np.where(shown > 0, shown, self._column("rlen") * self._column("rwid"))

    def _levels(self, saved: Saved, areas: Floats) -> Floats:
        """Return the stages. A reach that passes nothing on gets the level that fits its loss."""
        with np.errstate(all="ignore"):
            loss = np.nan_to_num(-self._total(saved, "gwf") * self._beds.in_the_bed / areas)
        within = np.maximum(saved.heads[self._places], self._beds.floors) + loss
        within = np.maximum(np.minimum(within, self._tops()), self._bottoms)
        is_flowing = (self._outflows(saved) > 0) & (saved.levels > -NO_HEAD)
        return np.where(is_flowing | (saved.levels > NO_HEAD), saved.levels, within)

    def _outflows(self, saved: Saved) -> Floats:
        return -self._total(saved, "flow-ja-face", "ext-outflow", "to-mvr", most=0)
