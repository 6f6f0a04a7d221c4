"""Naming samples."""

from typing import NamedTuple

REPLICATES = 16  # independent scramblings of the Sobol' points


class Series(NamedTuple):
    """Every sample solves on `level`. It may also solve on the level below, and project onto it."""

    stream: str  # random, sobol or reference
    level: int
    coupled: bool = False
    projection: str = ""

    def __str__(self) -> str:
        """
        >>> str(Series("sobol", 2, coupled=True, projection="h1"))
        'level2-sobol-coupled-h1'
        """
        parts = f"level{self.level}", self.stream, "coupled" * self.coupled, self.projection
        return "-".join(filter(None, parts))

    @classmethod
    def parse(cls, name: str) -> "Series":
        level, stream, *rest = name.split("-")
        projection = "".join(part for part in rest if part != "coupled")
        return cls(stream, int(level.removeprefix("level")), "coupled" in rest, projection)


class Span(NamedTuple):
    """The samples from `start` up to, but not including, `stop`."""

    series: Series
    start: int
    stop: int

    @property
    def samples(self) -> int:
        return self.stop - self.start

    def __str__(self) -> str:
        return f"{self.series}/{self.start}-{self.stop}"

    @classmethod
    def parse(cls, name: str) -> "Span":
        series, _, limits = name.partition("/")
        return cls(Series.parse(series), *map(int, limits.split("-")))
