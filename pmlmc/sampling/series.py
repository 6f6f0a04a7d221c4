"""Naming samples."""

from typing import NamedTuple

REPLICATES = 16  # independent scramblings of the Sobol' points

# Each of these outputs is the fine state less a state on the level below.
DIFFERENCES = {"difference": "coarse", "detail": "projected"}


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

    def solved(self) -> list[int]:
        return [self.level, self.level - 1] if self.coupled else [self.level]

    def states(self) -> dict[str, int]:
        """The level of each state that a sample has."""
        below = {"coarse": self.coupled, "projected": self.projection}
        return {"fine": self.level} | {name: self.level - 1 for name in below if below[name]}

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
