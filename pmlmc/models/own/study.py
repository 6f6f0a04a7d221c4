"""The study's `model` section, and the facts that loading learns about that model."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, BeforeValidator

from pmlmc import limits
from pmlmc.study.settings import Settings
from pmlmc.study.study import DEFAULT_MAX_LEVEL, Study
from pmlmc.study.values import Count, InvalidKey, ListOf, Point, Section, TimeLimit, within

_KEYS_OF = {
    "python": ("options", "files"),
    "umbridge": ("name", "version", "levels", "inputs", "outputs"),
}
_PARAMETERS = {
    "normal": "[mean, standard deviation]",
    "lognormal": "[mean, standard deviation] of the logarithm",
    "uniform": "[least, most]",
}


class Distribution(Section):
    """The distribution of `count` independent inputs of a UM-Bridge model."""

    normal: Point | None = None
    lognormal: Point | None = None
    uniform: Point | None = None
    count: Count | None = None

    @property
    def law(self) -> tuple[Any, ...]:
        """Return the distribution's name, followed by its two parameters."""
        kind, pair = self.only(*_PARAMETERS)
        return kind, *pair

    def check(self) -> None:
        kind, pair = self.only(*_PARAMETERS)
        if len(pair) != 2 or pair[1] < (pair[0] if kind == "uniform" else 0):
            raise InvalidKey(kind, f"must be {_PARAMETERS[kind]}")


class ServedLevel(Section):
    """One level of a UM-Bridge model: the `config` to send, and the seconds that a sample takes."""

    config: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    cost: Annotated[float, BeforeValidator(within(limits.SMALLEST, limits.SECONDS))]


class ModelSettings(Section):
    """The keys under `model`, which name either a Python class or a UM-Bridge server."""

    python: str | None = None
    options: dict[str, Any] | None = None
    files: ListOf[str] | None = None

    umbridge: str | None = None
    name: str | None = None
    version: str | None = None
    levels: ListOf[ServedLevel] | None = None
    inputs: ListOf[Distribution] | None = None
    outputs: ListOf[str] | None = None

    time_limit: TimeLimit | None = None

    def check(self) -> None:
        if (self.python is None) == (self.umbridge is None):
            raise ValueError("give either `python: file.py:Class` or `umbridge: URL`")
        other = "umbridge" if self.umbridge is None else "python"
        misplaced = self.given(*_KEYS_OF[other])
        if misplaced:
            raise InvalidKey(misplaced[0], f"applies only with `{other}`; leave it out")
        if self.umbridge is not None:
            self._check_server(self.umbridge)
        elif not re.fullmatch(r".+\.py:\w+", str(self.python)):
            raise InvalidKey("python", "must name a file and a class in it, as in beam.py:Beam")

    def _check_server(self, url: str) -> None:
        if not re.fullmatch(r"https?://[^\s/]+\S*", url):
            raise InvalidKey("umbridge", "must be an address such as http://localhost:4242")
        configs = [level.config for level in self.levels or ()]
        if not 1 <= len(configs) <= limits.LEVELS:
            raise InvalidKey(
                "levels",
                f"list 1 to {limits.LEVELS} levels, coarsest first, each as "
                "{config: {...}, cost: SECONDS}",
            )
        if any(configs.count(config) > 1 for config in configs):
            raise InvalidKey("levels", "two have the same `config`, which would hide the bias")


class OwnLevel(NamedTuple):
    """An own model's number of normals, seconds per sample, and output sizes on one level."""

    inputs: int
    cost: float
    columns: tuple[int, ...]  # of each output


class OwnFacts(BaseModel, frozen=True):
    """What must be known about an own model to plan a run without loading the model again."""

    digest: str  # a hash of everything that its samples depend on
    recipe: str  # the JSON from which its process builds it
    files: dict[str, str]  # the hash of each file that it is made of, by its path from the study
    answer: tuple[float, ...] = ()  # to a fixed input: each output's size, and then its mean
    outputs: tuple[str, ...]
    norms: dict[str, tuple[str, ...]]  # the norms available for each field output
    projects: bool  # whether it has a method `project`
    takes_batches: bool  # or else one sample at a time
    by_level: tuple[OwnLevel, ...]  # as far as the study can reach

    @property
    def levels(self) -> int:
        """Return the finest level that the study can reach."""
        return len(self.by_level)


class OwnSettings(Settings):
    """These are the keys of a study with a `model` block."""

    kind = "an own `model`"
    unused_keys = (
        "mesh",
        "field",
        "flow",
        "realisations",
        "comparison",
        "theory",
        "units",
        "view",
        "crs",
        "observations",
        "modflow",
        "uncertain",
        "scenarios",
    )

    model: ModelSettings


class OwnStudy(Study):
    """This is a checked study of an own model."""

    settings: OwnSettings
    own: OwnFacts

    def default_max_level(self) -> int:
        return min(DEFAULT_MAX_LEVEL, self.own.levels)

    def model_digest(self) -> str:
        return self.own.digest
