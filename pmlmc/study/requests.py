"""The keys that say what to compute: estimates and realisations."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator

from pmlmc import limits
from pmlmc.study.times import ALL_TIMES, TimeRange, Times
from pmlmc.study.values import (
    SYNONYMS,
    Corners,
    Counts,
    InvalidKey,
    Level,
    Number,
    Point,
    Positive,
    PositiveAmount,
    Section,
    Share,
    box_corners,
    one_of,
    one_or_list,
    whole,
    within,
)

METHODS = ("mc", "mlmc", "pmlmc", "pmlmc-corrected", "auto")
PROJECTED_METHODS = ("pmlmc", "pmlmc-corrected")
SAMPLINGS = ("random", "sobol")
SPREADS = ("variance", "standard_deviation")
HEAD_MAPS = ("pressure", "head", "drawdown")

Method = Annotated[str, BeforeValidator(one_of(*METHODS))]
Sampling = Annotated[str, BeforeValidator(one_of(*SAMPLINGS))]
Projection = Annotated[str, BeforeValidator(one_of("h1", "nodal"))]
Rate = Annotated[float, BeforeValidator(within(0.05, 10))]
Norm = Annotated[str, BeforeValidator(one_of("h1", "l2", "max"))]


def _boundaries(given: Any) -> Any:
    """Return one name as it is, and several in order, so that their order changes no cache key."""
    if not isinstance(given, list | tuple):
        return given
    if not given or not all(isinstance(name, str) for name in given):
        raise ValueError("must be a boundary's name, or a list of names, as in [river, drain]")
    return tuple(sorted(given)) if len(given) > 1 else given[0]


def _destinations(given: Any) -> tuple[str, ...]:
    """Return the names of destinations in order, so that their order changes no cache key."""
    names = one_or_list(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError("must be the name of a well or a boundary, or a list of such names")
    return tuple(sorted(set(names)))


def _region(given: Any) -> str | Corners:
    """Parse a zone's name or number, or two opposite corners of a box."""
    if isinstance(given, str | int):
        return str(given)
    try:
        box = box_corners(given)
    except ValueError as error:
        raise ValueError(f"is neither one zone's name nor a box: {error}") from None
    if any(low == high for low, high in zip(*box, strict=True)):
        raise ValueError("the box is empty; give two corners that differ in every coordinate")
    return box


Destinations = Annotated[tuple[str, ...], BeforeValidator(_destinations)]


class QuantityAt(Section):
    """This is a quantity with an argument: a boundary, a point, a region or a model's output."""

    outflow: Annotated[str | tuple[str, ...], BeforeValidator(_boundaries)] | None = None
    pressure_at: Point | None = None
    pressure_over: Annotated[str | Corners, BeforeValidator(_region)] | None = None
    head_in: str | None = None  # a well
    drawdown_at: Point | None = None
    travel_time: Point | None = None
    capture: Destinations | None = None
    output: str | None = None
    to: Destinations | None = None
    within: PositiveAmount | None = None  # a time

    @classmethod
    def kinds(cls) -> list[str]:
        """Return the keys that each name a quantity."""
        return [key for key in cls.model_fields if key not in ("to", "within")]

    def check(self) -> None:
        if self.to and self.travel_time is None:
            raise InvalidKey("to", "goes with a start, as in {travel_time: [x, y], to: NAME}")
        if self.within and not self.capture:
            raise InvalidKey("within", "goes with a well, as in {capture: NAME, within: 3650}")
        self.only(*self.kinds())


class StatisticSettings(Section):
    """This is a statistic other than the mean: a quantile, or a threshold's probability."""

    quantile: Share | None = None
    above: Number | None = None
    below: Number | None = None

    def check(self) -> None:
        self.only("quantile", "above", "below")


def _quantity(given: Any) -> Any:
    """Parse `quantity`: a bare name, or a mapping of one name to its argument."""
    if not isinstance(given, str):
        return QuantityAt.model_validate(given)
    given = SYNONYMS.get(given, given)
    if given in QuantityAt.kinds():
        raise ValueError("needs a place, as in {outflow: right} or {pressure_at: [0.5, 0.5]}")
    return given


def _statistic(given: Any) -> Any:
    """Parse `statistic`: a bare name, or a mapping of one name to its argument."""
    if not isinstance(given, str):
        return StatisticSettings.model_validate(given)
    if given not in ("mean", *SPREADS):
        raise ValueError(
            "give mean, variance, standard_deviation, {quantile: 0.5}, {above: X} or {below: X}"
        )
    return given


Quantity = Annotated[str | QuantityAt, BeforeValidator(_quantity)]
Statistic = Annotated[str | StatisticSettings, BeforeValidator(_statistic)]


def _only_entry(choice: str | Section) -> tuple[str, Any]:
    """Return a choice as its name and its argument, which is None for a bare name."""
    if isinstance(choice, str):
        return choice, None
    return next(iter(choice.model_dump(exclude_none=True).items()))


def _switch(given: Any) -> bool | None:
    """Parse true or false. False gives None, so that it changes no cache key."""
    word = str(given).lower()
    if word not in ("true", "false", "none"):
        raise ValueError("must be true or false")
    return word == "true" or None


Switch = Annotated[bool | None, BeforeValidator(_switch)]


class Goal(Section):
    """A goal says what is estimated, and how far a run to a tolerance may go."""

    quantity: Quantity = "pressure"
    statistic: Statistic = "mean"
    layer: Annotated[int, BeforeValidator(whole(1, 10**6))] | None = None
    time: Times | None = None
    over_time: Annotated[str, BeforeValidator(one_of("min", "max", "mean"))] | None = None
    scenario: str | None = None
    change: Switch = None
    norm: Norm = "h1"
    projection: Projection = "h1"
    max_level: Level | None = None
    budget: Positive = 3600.0
    alpha: Rate | None = None

    @property
    def is_auto(self) -> bool:
        """Tell whether the goal is to be met by `auto` alone."""
        return False

    @property
    def subject(self) -> tuple[str, Any]:
        """Return the kind of quantity and its argument, as in ("outflow", "river")."""
        return _only_entry(self.quantity)

    @property
    def is_map(self) -> bool:
        """Tell whether the quantity is one of pmlmc's own fields. An own model knows its fields."""
        return self.subject[0] in (*HEAD_MAPS, "capture")

    @property
    def within(self) -> float | None:
        """Return the time that limits a capture zone, if it has one."""
        return self.quantity.within if isinstance(self.quantity, QuantityAt) else None

    @property
    def destinations(self) -> tuple[str, ...]:
        """Return the names of the places that a travel time counts, or none if it counts all."""
        return (self.quantity.to or ()) if isinstance(self.quantity, QuantityAt) else ()

    @property
    def reading(self) -> tuple[Any, ...]:
        """Return the subject, with what narrows it: destinations, a layer, times or a scenario."""
        if self.within:
            return *self.subject, self.within
        narrowing = (
            self.layer,
            self.time is not None and str(self.time),
            self.over_time,
            self.scenario,
            self.change,
        )
        return self.subject + (narrowing if any(narrowing) else self.destinations)

    @property
    def has_many_times(self) -> bool:
        """Tell whether `time` is a list, a range or `all`, even if that comes to one."""
        return isinstance(self.time, tuple | TimeRange) or self.time == ALL_TIMES

    @property
    def is_hydrograph(self) -> bool:
        """Tell whether the goal has a value for each of its times."""
        return self.has_many_times and not self.over_time

    @property
    def measure(self) -> tuple[str, Any]:
        """Return the kind of statistic and its argument, as in ("quantile", 0.05)."""
        return _only_entry(self.statistic)

    @staticmethod
    def defaults(given: dict[str, Any]) -> dict[str, Any]:
        """Return l2 as the norm of a map of probability, and Sobol' points for `auto`."""
        defaults = {}
        quantity = given.get("quantity")
        is_field = quantity in (None, *HEAD_MAPS)
        is_capture = isinstance(quantity, dict) and quantity.get("capture")
        if is_capture or (is_field and given.get("statistic", "mean") != "mean"):
            defaults["norm"] = "l2"
        if given.get("method") == "auto":
            defaults["sampling"] = "sobol"
        return defaults

    def check(self) -> None:
        """Refuse a statistic or a norm that does not apply to a whole field."""
        if not self.is_map:
            return
        is_capture = self.subject[0] == "capture"
        if is_capture and self.statistic != "mean":
            raise InvalidKey("statistic", "a capture zone is a map of chance; leave this key out")
        self.check_statistic_of_field("{pressure_at: POINT}")
        if (is_capture or self.statistic != "mean") and self.norm == "h1":
            raise InvalidKey(
                "norm", "must be l2 or max for a map of probability, whose samples jump"
            )

    def check_statistic_of_field(self, scalar: str) -> None:
        """Refuse a statistic that only a scalar has. The advice suggests this `scalar`."""
        if self.measure[0] == "quantile":
            raise InvalidKey(
                "statistic",
                "a whole field has no quantile; ask for {below: X} to get a map, or for a "
                f"quantile of {scalar}",
            )
        if self.statistic in SPREADS:
            raise InvalidKey(
                "statistic",
                "a whole field's variance comes with its mean, as the array `variance` of the "
                f"estimate's VTU file; leave this key out, or ask for that of {scalar}",
            )


class EstimateSettings(Goal):
    """An entry of `estimates` is a goal with a method, and a tolerance or sample counts."""

    method: Method = "mlmc"
    sampling: Sampling = "random"
    level: Level | None = None
    samples: Counts | None = None
    coupled_samples: Counts | None = None
    tolerance: PositiveAmount | None = None
    reference: Number | None = None  # the true value, if it is known
    sensitivity: Switch = None

    def without_reference(self) -> Self:
        """Return the keys that its numbers depend on."""
        return self.model_copy(update={"reference": None, "sensitivity": None})

    @property
    def has_rounds(self) -> bool:
        """Tell whether the samples so far decide which it needs next."""
        return bool(self.tolerance or self.sensitivity)

    @property
    def is_auto(self) -> bool:
        return self.method == "auto"

    @property
    def given_levels(self) -> int:
        """Return the finest level of an estimate with given counts, or 0 for a tolerance."""
        return self.level or len(self.samples or ())

    def check(self) -> None:
        super().check()
        if self.reference is not None and self.is_map:
            raise InvalidKey("reference", "is a scalar's true value, and this is a whole field")
        if self.sensitivity and self.is_map:
            raise InvalidKey("sensitivity", "is for a scalar, such as {head_at: POINT}, not a map")
        if self.is_auto and (self.samples or not self.tolerance):
            raise InvalidKey("method", "auto picks its own samples; give it just a `tolerance`")
        if (self.tolerance is None) == (not self.samples):
            raise ValueError("give either `samples` or `tolerance`")
        if self.samples:
            self._check_counts(self.samples)
        elif self.level:
            raise InvalidKey("level", "a tolerance picks the level; use `max_level` to cap it")
        elif self.coupled_samples:
            raise InvalidKey("coupled_samples", "a tolerance picks these; leave the key out")

    def _check_counts(self, samples: tuple[int, ...]) -> None:
        """Refuse sample counts that do not suit the method."""
        if self.max_level:
            raise InvalidKey("max_level", "applies only with a `tolerance`")
        if len(samples) > limits.LEVELS:
            raise InvalidKey("samples", f"more counts than the limit of {limits.LEVELS} levels")
        if self.method == "mc" and len(samples) > 1:
            raise InvalidKey("samples", "mc takes one count, and a `level`")
        if self.method != "mc" and self.given_levels != len(samples):
            raise InvalidKey("level", f"{self.method} takes one count for each level; leave it out")
        coupled = self.coupled_samples or ()
        if coupled and self.method not in PROJECTED_METHODS:
            raise InvalidKey("coupled_samples", "applies only to pmlmc and pmlmc-corrected")
        if (coupled or self.method == "pmlmc-corrected") and len(coupled) != len(samples) - 1:
            raise InvalidKey("coupled_samples", "give one count for each level after the first")
        if any(m > n for m, n in zip(coupled, samples[1:], strict=False)):
            raise InvalidKey("coupled_samples", "cannot exceed the same level's `samples`")


class RealisationSettings(Section):
    """The `realisations` block asks for a level's first samples to be saved whole."""

    level: Level = 1
    count: Annotated[int, BeforeValidator(whole(1, limits.REALISATIONS))] = 1


def outflow_name(boundary: str) -> str:
    """Return the label of an outflow, by which a water budget's row finds its estimates."""
    return f"outflow through {boundary}"


def describe_place(point: tuple[float, ...]) -> str:
    """Return a point as text for labels, such as `[0.5, 2]`."""
    return f"[{', '.join(f'{x:.10g}' for x in point)}]"
