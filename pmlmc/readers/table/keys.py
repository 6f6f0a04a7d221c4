"""The keys that say how to read a table, and the error that asks for more of them."""

import math
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import yaml

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.table.headings import Heading


@dataclass(frozen=True)
class TableKeys:
    """The keys under `field.measurements`, which say how to read a table.

    `measured` is the role of the column of measured values, and also the key that names it. A
    table of another quantity needs a subclass that changes it and `role_of`, as `HeadKeys` does.
    """

    measured: ClassVar[str] = "conductivity"
    block_name: ClassVar[str] = "measurements"
    most_rows: ClassVar[int] = limits.MEASUREMENTS
    noun: ClassVar[str] = "measurement"  # what one row holds

    file: str
    sheet: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None
    depth: str | None = None
    surface: float | str | None = None
    conductivity: str | None = None
    error: str | None = None
    log: str | None = None
    no_data: tuple[float | str, ...] | None = None
    average: str | None = None
    unit: str | None = None  # of the measured values
    thickness: float | str | None = None
    layer: str | None = None  # for a MODFLOW model only

    @property
    def headings(self) -> dict[str, str]:
        """Return the headings of the columns that the keys name, by their role."""
        roles = "x", "y", "z", "depth", "surface", self.measured, "error", "thickness"
        return {key: getattr(self, key) for key in roles if isinstance(getattr(self, key), str)}

    def role_of(self, heading: Heading) -> str | None:
        """Return what a column probably holds in this kind of table, going by its heading."""
        return heading.role

    def block(self, **changes: Any) -> dict[str, Any]:
        """Return the keys that are set, updated by `changes`, as a study file would give them."""
        block = asdict(self) | changes
        if block["layer"] and block["z"] == block["layer"]:  # layers are only read as z
            block["z"] = None
        if block["log"] in ("10", "-10"):
            block["log"] = int(block["log"])
        marks = block["no_data"]
        if isinstance(marks, tuple):
            block["no_data"] = marks[0] if len(marks) == 1 else list(marks)
        return {key: value for key, value in block.items() if value is not None}

    def needs(self, problem: str, **changes: Any) -> "NeedsKeys":
        """Return an error that suggests these keys, updated by `changes`."""
        return NeedsKeys(problem, self.block(**changes), self.block_name)

    def needs_no_data(self, problem: str, mark: float | str) -> "NeedsKeys":
        """Return an error that suggests adding `mark` to the key `no_data`."""
        return self.needs(problem, no_data=(*(self.no_data or ()), mark))


@dataclass(frozen=True)
class HeadKeys(TableKeys):
    """The keys under `observations.heads`. A depth or a height of water starts at `surface`."""

    measured: ClassVar[str] = "head"
    block_name: ClassVar[str] = "heads"
    most_rows: ClassVar[int] = limits.TABLE_ROWS  # since a well's readings become one head

    head: str | None = None
    depth_to_water: str | None = None
    height_of_water: str | None = None
    datum: str | None = None

    @property
    def headings(self) -> dict[str, str]:
        """Return the named headings, with a depth or a height of water under "head"."""
        relative = self.depth_to_water or self.height_of_water
        return super().headings | ({"head": relative} if relative else {})

    def role_of(self, heading: Heading) -> str | None:
        """Return a column's likely role, where water levels and their errors come first."""
        if heading.is_error_of_a_head:
            return "error"
        return "head" if heading.water_level else heading.role

    def block(self, **changes: Any) -> dict[str, Any]:
        """Return the keys that are set, without `head` if another key names the levels."""
        block = super().block(**changes)
        if block.keys() & {"depth_to_water", "height_of_water"}:
            block.pop("head", None)
        return block


class NeedsKeys(PmlmcError):
    """An error for a table that can be read in several ways. `block` has keys that settle it."""

    def __init__(self, problem: str, block: dict[str, Any], name: str = "measurements") -> None:
        super().__init__(problem, block, name)
        self.block = block

    def __str__(self) -> str:
        problem, block, name = self.args
        return f"{problem}, as in `{name}: {one_line(block)}`"


def one_line(value: Any) -> str:
    """Return a value as YAML on one line.

    >>> one_line({"x": "East [m]", "no_data": 1e-30})
    "{x: 'East [m]', no_data: 1.0e-30}"
    """
    text = yaml.safe_dump(
        [value], width=math.inf, default_flow_style=True, sort_keys=False, allow_unicode=True
    )
    return " ".join(text.splitlines())[1:-1]
