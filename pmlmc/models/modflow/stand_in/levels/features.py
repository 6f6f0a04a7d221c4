"""The settings in the PERIOD blocks of SFR, LAK and MAW."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.models.modflow.files.blocks import number_of, text_of, words_of
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.results import TimeStep
from pmlmc.models.modflow.stresses import Row, Stress


class Features(Stress):
    """This reads the settings of the reaches, lakes or wells, each of which lasts until renewed."""

    def __init__(self, model: FlowModel, entry: Entry) -> None:
        super().__init__(model, entry)
        self._settings: dict[str, dict[int, Row]] = defaultdict(dict)  # by keyword and feature
        self._time = 0.0
        self._periods_read = 0  # their blocks

    def read_up_to(self, step: TimeStep) -> None:
        """Make the settings those at the end of a step."""
        blocks = self.file.up_to(step.period)
        for block in blocks[self._periods_read :]:
            for number, keyword, *words in map(words_of, self.file.lines_of(block)):
                name = text_of(keyword)
                if name == "diversion":
                    name += f" {number_of(words.pop(0)):.0f}"
                self._settings[name][int(number_of(number)) - 1] = words
        self._periods_read = len(blocks)
        self._time = step.end

    def value(self, word: bytes) -> float:
        """Return a number, or the value of the time series that it names."""
        series = self._series.get(word.lower())
        return series.mean(self._time, self._time)[0] if series else number_of(word)

    def setting(self, feature: int, keyword: str, *defaults: float) -> Sequence[float]:
        """Return a feature's values for a keyword, of which there are as many as `defaults`."""
        words = self._settings[keyword].get(feature)
        return list(map(self.value, words[: len(defaults)])) if words else defaults

    def values(self, column: str, keyword: str) -> Floats:
        """Return a column of PACKAGEDATA, as the settings with this keyword have changed it."""
        own = self.column(1, column).mean(self._time, self._time)
        return np.array([self.setting(n, keyword, each)[0] for n, each in enumerate(own)])

    def has_status(self, status: str) -> Mask:
        """Return which features have this STATUS."""
        chosen = [n for n, words in self._settings["status"].items() if text_of(words[0]) == status]
        return np.isin(np.arange(len(self.rows(1))), chosen)
