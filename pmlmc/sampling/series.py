"""This module names samples. The names are also their paths in the cache."""

from typing import NamedTuple

REPLICATES = 16  # independent scramblings of the Sobol' points
SCOUTS = "scouts"  # the stream of extreme samples, which has only the following number
SCOUT_COUNT = 8


class Series(NamedTuple):
    """A series is the endless list of samples that are drawn from one stream and solved on `level`.

    If it is `coupled`, each is also solved on the level below. With a `projection`, each fine
    solution is also projected onto that level.
    """

    stream: str  # random, sobol, reference or SCOUTS
    level: int
    coupled: bool = False
    projection: str = ""

    def __str__(self) -> str:
        """Return the name of the series' folder in the cache.

        >>> str(Series("sobol", 2, coupled=True, projection="h1"))
        'level2-sobol-coupled-h1'
        """
        coupled = "-coupled" if self.coupled else ""
        return f"level{self.level}-{self.stream}{coupled}-{self.projection}".removesuffix("-")

    @property
    def replicates(self) -> int:
        """Return the number of scramblings, which is 0 for random samples."""
        return REPLICATES if self.stream == "sobol" else 0

    def solved(self) -> list[int]:
        """Return the levels on which each sample is solved, the finest first."""
        return [self.level, self.level - 1] if self.coupled else [self.level]

    def states(self) -> dict[str, int]:
        """Return the level of each state, by name: `fine`, and perhaps `coarse` and `projected`."""
        below = {"coarse": self.coupled, "projected": self.projection}
        return {"fine": self.level} | {name: self.level - 1 for name in below if below[name]}


class Span(NamedTuple):
    """A span is a series' samples from `start` up to, but not including, `stop`."""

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
        """Return the span that `str` gives this name."""
        folder, _, limits = name.partition("/")
        level, stream, *rest = folder.split("-")
        projection = "".join(part for part in rest if part != "coupled")
        series = Series(stream, int(level.removeprefix("level")), "coupled" in rest, projection)
        return cls(series, *map(int, limits.split("-")))
