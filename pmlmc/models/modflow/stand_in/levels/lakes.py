"""The lakes of LAK, as levels that store water."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.blocks import number_of, text_of
from pmlmc.models.modflow.stand_in.levels.package import BedTerms, Levels, Saved
from pmlmc.models.modflow.stand_in.levels.routing import Channel
from pmlmc.models.modflow.stand_in.network import (
    OUTLET_POWER,
    OUTSIDE,
)

_WEIR = 2 / 3 * 0.61 * (2 * 9.80665) ** 0.5


class Lakes(Levels):
    """A lake's surface keeps the area that it has in the base run."""

    def channels(self, saved: Saved, levels: Floats) -> Iterator[Channel]:
        """Yield the outlets that follow the stage, each with its rating at the base run's."""
        features = self._features
        for row in features.file.rows("outlets"):
            number, lake, target = (int(number_of(word)) - 1 for word in row[:3])
            names = "invert", "width", "rough", "slope"
            given = zip(names, map(features.value, row[4:]), strict=False)
            sill, width, rough, slope = (features.setting(number, *each)[0] for each in given)
            length = self._option("length_conversion")
            rating = width * self._option("time_conversion")
            if text_of(row[3]) == "weir":
                rating *= _WEIR * length**0.5
                power = 3 / 2
            elif text_of(row[3]) == "manning" and rough:
                rating *= length ** (1 / 3) * slope**0.5 / rough
                power = 5 / 3
            else:
                continue
            depth = max(levels[lake] - sill, 0)
            rating *= (depth or 1) ** (power - OUTLET_POWER)
            below = {OUTSIDE if target < 0 else target + self.start: 1.0}
            yield Channel(lake + self.start, number, rating, sill, [], below)

    def _read_beds(self) -> BedTerms:
        rock = self.cells.rock
        places = self._places
        kinds = np.array([text_of(row[len(self.cells.model.shape)]) for row in self._rows.rows(1)])
        self._is_level = kinds == "vertical"  # the bed lies level, on the cell's top
        is_vertical = self._is_level | (kinds == "embeddedv")
        half = (rock.tops - rock.bottoms)[places] / 2
        lengths = np.where(self._is_level, half, self._column("connlen"))
        belev = self._column("belev")
        is_given = (kinds == "horizontal") & (belev != self._column("telev"))
        floors = np.where(is_given, belev, rock.bottoms[places])
        return BedTerms(
            lengths / np.where(is_vertical, rock.k33[places], rock.k11[places]),
            np.nan_to_num(1 / self._column("bedleak"), posinf=np.inf),  # NONE has no resistance
            np.where(self._is_level, rock.tops[places], floors),
            1 * is_vertical,
        )

    def _wetted_areas(self, saved: Saved) -> Floats:
        whole = self.cells.areas[self._places]
        return np.where(self._is_level, whole, super()._wetted_areas(saved))

    def _surfaces(self, levels: Floats) -> Floats:
        is_covered = self._is_level & (self._beds.floors <= levels[self._owners])
        areas = is_covered * self.cells.areas[self._places]
        surfaces = np.bincount(self._owners, areas, self.count).astype(float)
        for lake, (stages, volumes) in self._tables.items():
            surfaces[lake] = np.interp(levels[lake], stages, np.gradient(volumes, stages))
        return surfaces

    @cached_property
    def _tables(self) -> dict[int, Floats]:
        """Return the stages and the volumes of each lake that has a table."""
        tables = {}
        for number, _, _, name, *_ in self._features.file.rows("tables"):
            rows = self.cells.model.simulation.open(name.decode()).rows("table")
            if len(rows) > 1:
                table = np.array([list(map(number_of, row[:2])) for row in rows])
                tables[int(number_of(number)) - 1] = table.T
        return tables
