"""What a user may say about a table, and the error that asks for more."""

import math
from dataclasses import dataclass, fields
from typing import Any

import yaml

from pmlmc.errors import PmlmcError

_COLUMN_KEYS = "x", "y", "z", "depth", "surface", "conductivity", "error"


@dataclass(frozen=True)
class TableKeys:
    """As under `field.measurements`."""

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

    @property
    def headings(self) -> dict[str, str]:
        """Of the columns that are named, by their role."""
        return {key: name for key in _COLUMN_KEYS if isinstance(name := getattr(self, key), str)}

    def block(self, **changes: Any) -> dict[str, Any]:
        """The keys that are set, as a study would hold them."""
        block = {each.name: getattr(self, each.name) for each in fields(self)} | changes
        if block["log"] == "10":
            block["log"] = 10
        if isinstance(marks := block["no_data"], tuple):
            block["no_data"] = marks[0] if len(marks) == 1 else list(marks)
        return {key: value for key, value in block.items() if value is not None}


class NeedsKeys(PmlmcError):
    """The table has no one fair reading. `block` holds keys that would settle it."""

    def __init__(self, problem: str, block: dict[str, Any]) -> None:
        super().__init__(problem, block)
        self.problem, self.block = problem, block

    def __str__(self) -> str:
        return f"{self.problem}, as in `measurements: {one_line(self.block)}`"


def one_line(value: Any) -> str:
    """
    >>> one_line({"x": "East [m]", "no_data": 1e-30})
    "{x: 'East [m]', no_data: 1.0e-30}"
    """
    style: dict[str, Any] = {"default_flow_style": True, "sort_keys": False, "allow_unicode": True}
    return " ".join(yaml.safe_dump([value], width=math.inf, **style).splitlines())[1:-1]
