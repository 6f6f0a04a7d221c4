"""The wells of MAW, as levels whose beds are their screens."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.models.modflow.laws import Leak, smooth_ramp
from pmlmc.models.modflow.results import NO_HEAD
from pmlmc.models.modflow.stand_in.levels.package import BedTerms, Levels, Saved
from pmlmc.models.modflow.stand_in.network import BOTH_CELLS, CONSTANT, UPSTREAM
from pmlmc.models.modflow.stresses import Beds

_NO_FLOOR = -NO_HEAD
_NARROW = 1e-3  # of a cell's thickness, for the range in which a well's HEAD_LIMIT acts


class Wells(Levels):
    """A well's rate follows its level where MODFLOW reduces it."""

    output = "head"

    def _read_beds(self) -> BedTerms:
        """Return the resistances of MODFLOW's equations for a screen: Thiem's, a skin's or both."""
        assert isinstance(self._rows, Beds)
        rock = self.cells.rock
        places = self._places
        equations = self._rows.equations
        radius = self._features.column(1, "radius").numbers[self._owners]
        skin = self._column("hk_skin")
        outer = self._column("radius_skin")
        k = np.sqrt(rock.k11 * rock.k22)[places]
        is_mean = equations == "mean"
        has_skin = np.isin(equations, ["skin", "cumulative"]) & (skin > 0)
        has_thiem = np.isin(equations, ["thiem", "cumulative"])
        of_skin = np.where(has_skin, radius * np.log(outer / radius), 0)
        of_cell = radius * np.log(np.sqrt(self.cells.areas[places] / (8 * np.pi)) / radius)
        lengths = np.where(is_mean, 2 * radius * (outer - radius) / (outer + radius), of_skin)
        self._faces = 2 * np.pi * radius * (rock.tops - rock.bottoms)[places]
        self._fills_its_cell = ~is_mean
        lengths = np.where(equations == "specified", self._faces, lengths)  # of a conductance
        floors = np.full(len(places), _NO_FLOOR)
        if "flow_correction" in self._features.options:
            floors = np.fmax(
                rock.bottoms[places], np.where(is_mean, self._column("scrn_bot"), floors)
            )
        in_the_bed = np.where(lengths > 0, lengths / skin, 0)
        return BedTerms((has_thiem * of_cell - of_skin) / k, in_the_bed, floors, 0 * places)

    def _weighting(self) -> Ints:
        follows = self._fills_its_cell & self.cells.rock.is_convertible[self._places]
        return np.where(follows, UPSTREAM if self.cells.model.is_newton else BOTH_CELLS, CONSTANT)

    def _wetted_areas(self, saved: Saved) -> Floats:
        return np.where(self._fills_its_cell, self._faces, super()._wetted_areas(saved))

    def _surfaces(self, levels: Floats) -> Floats:
        if "no_well_storage" in self._features.options:
            return np.zeros(self.count)
        return np.pi * self._features.column(1, "radius").numbers ** 2

    def _levels(self, saved: Saved, areas: Floats) -> Floats:
        return saved.levels

    def _leaks(self, saved: Saved) -> Iterator[tuple[int, Leak]]:
        features = self._features
        actual = self._total(saved, "rate")
        width = _NARROW * self._thickness
        for well in range(self.count):
            (rate,) = features.setting(well, "rate", 0.0)
            (limit,) = features.setting(well, "head_limit", np.nan)
            pump, length = features.setting(well, "rate_scaling", 0.0, 0.0)
            rim, conductance = features.setting(well, "flowing_well", 0.0, 0.0)
            if "flowing_wells" in features.options:
                yield well, Leak(conductance, rim, np.inf, rim)
            if rate and np.isfinite(limit):  # the base run's rate lies at the limit itself
                low = limit - width * (actual[well] / rate if rate < 0 else 1 - actual[well] / rate)
                yield well, Leak(abs(rate) / width, low, low + width, low)
            elif length > 0:
                yield from ((well, leak) for leak in smooth_ramp(abs(rate), pump, length))
