"""The keys under `mesh`."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc import limits
from pmlmc.study.values import (
    Corners,
    InvalidKey,
    Section,
    bounded,
    box_corners,
    one_of,
    one_or_list,
)

_DIMENSIONS = {"square": 2, "interval": 1, "cube": 3}
_DEFAULT_SIZE = 1 / 8  # of the longest side
_SMALLEST_SIZE = 1e-9  # of its side


def _size(given: Any) -> float | tuple[float, ...]:
    """Parse `size`: one positive length, or one for each axis."""
    sizes = tuple(map(bounded(lambda x: x > 0, "above 0"), one_or_list(given)))
    return sizes[0] if len(sizes) == 1 else sizes


def _tags(given: Any) -> Any:
    """Check that `tags` is an array's name or a list of names, and return it unchanged."""
    if not all(isinstance(name, str) for name in one_or_list(given)):
        raise ValueError("must be the name of a cell array, or a list of such names")
    return given


def _files(given: Any) -> Any:
    """Check that `gis` is a file's path or a list of paths, and return it unchanged."""
    if not given or not all(isinstance(name, str) for name in one_or_list(given)):
        raise ValueError("must be the path of a file, or a list of such paths")
    return given


Box = Annotated[Corners, BeforeValidator(box_corners)]


class BoundaryPlace(Section):
    """An entry of `mesh.boundaries` says where a boundary lies: in a box, or in a second file."""

    box: Box | None = None
    file: str | None = None
    group: str | None = None  # of that file, where it holds several

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.box) == bool(self.file):
            raise ValueError("give either a `box` around it, or a mesh `file` that holds it")
        if self.group and not self.file:
            raise InvalidKey("group", "applies to a `file` only")
        return self


class MeshSettings(Section):
    """The `mesh` block describes level 1 as a unit shape, a box, a file or a drawing."""

    shape: Annotated[str, BeforeValidator(one_of(*_DIMENSIONS))] = "square"
    generator: Annotated[str, BeforeValidator(one_of("structured", "distmesh"))] = "structured"
    size: Annotated[float | tuple[float, ...], BeforeValidator(_size)] = _DEFAULT_SIZE
    box: Box | None = None
    file: str | None = None
    gis: Annotated[str | tuple[str, ...] | None, BeforeValidator(_files)] = None
    tags: Annotated[str | tuple[str, ...] | None, BeforeValidator(_tags)] = None
    boundaries: dict[str, BoundaryPlace] = {}  # noqa: RUF012 (pydantic copies defaults)

    @property
    def files(self) -> list[str]:
        """Return the mesh file or the drawing's files, or none for a box or a unit shape."""
        return list(one_or_list(self.gis or self.file or []))

    @property
    def corners(self) -> Corners:
        """Return the lowest and the highest corner of the box or the unit shape."""
        dimension = _DIMENSIONS[self.shape]
        return self.box or ((0.0,) * dimension, (1.0,) * dimension)

    @property
    def extent(self) -> tuple[float, ...]:
        """Return the lengths of the sides of the box or the unit shape."""
        return tuple(high - low for low, high in zip(*self.corners, strict=True))

    @property
    def grid(self) -> tuple[int, ...]:
        """Return the number of grid cells along each axis. A `size` of 0.333 counts as a third."""
        return tuple(max(1, math.ceil(count - 0.01)) for count in self._sides_over_sizes())

    @property
    def divisions(self) -> int:
        """Return the number of grid cells along a side of a unit shape."""
        return self.grid[0]

    def _sides_over_sizes(self) -> list[float]:
        """Return each side's length divided by the cell size along it, before rounding."""
        sizes = self.size if isinstance(self.size, tuple) else (self.size,) * len(self.extent)
        return [side / size for side, size in zip(self.extent, sizes, strict=True)]

    @model_validator(mode="before")
    @classmethod
    def _check_source(cls, given: Any) -> Any:
        """Refuse keys that do not apply to a file or a box, and give a box its default `size`."""
        if not isinstance(given, dict):
            return given
        for source, wording, others in (
            ("gis", "a drawing", ("shape", "generator", "box", "file")),
            ("file", "a mesh file", ("shape", "generator", "size", "box")),
            ("box", "a box", ("shape", "generator")),
        ):
            if not given.get(source):
                continue
            for key in others:
                # A resolved study, as in the provenance, spells out the defaults beside its file.
                default = cls.model_fields[key].default
                if str(given.get(key) or default) != str(default):
                    raise InvalidKey(key, f"does not apply to {wording}; give one or the other")
        for key in ("tags",) if given.get("gis") else ("tags", "boundaries"):
            if given.get(key) and not given.get("file"):
                raise InvalidKey(key, "applies to a mesh file only")
        if given.get("box") and given.get("size") is None:
            try:
                longest = max(b - a for a, b in zip(*box_corners(given["box"]), strict=True))
            except ValueError as error:
                raise InvalidKey("box", str(error)) from None
            return given | {"size": _DEFAULT_SIZE * longest or 1}
        return given

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        """Refuse a flat box, or a `size` that does not suit the shape or the generator."""
        if min(self.extent) <= max(_SMALLEST_SIZE * max(self.extent), 1e-30):
            raise InvalidKey("box", "is flat; give two opposite corners, or fewer coordinates")
        if isinstance(self.size, tuple):
            if not self.box:
                raise InvalidKey("size", "must be one number; for one on each axis, use `box`")
            if len(self.size) != len(self.extent):
                raise InvalidKey("size", "give one, or one for each axis")
        elif self.gis:
            return self
        elif not self.box and not _SMALLEST_SIZE <= self.size <= 1:
            raise InvalidKey("size", f"must be from 1e-9 to 1, not {self.size:g}")
        if max(self._sides_over_sizes()) * _SMALLEST_SIZE > 1.01:
            raise InvalidKey("size", "is below 1e-9 of the box's side; raise it")
        if self.generator == "distmesh" and self.shape != "square":
            raise InvalidKey("generator", "distmesh makes squares only; leave this key out")
        if self.generator == "distmesh" and self.divisions > limits.DISTMESH_DIVISIONS:
            limit = f"1/{limits.DISTMESH_DIVISIONS}"
            raise InvalidKey("size", f"below distmesh's limit of {limit}; use more levels instead")
        return self
