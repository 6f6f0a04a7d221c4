"""A plain class behind checks. All that leaves here is sound, and of NumPy's or SciPy's types."""

import math
import os
import time
from collections.abc import Callable
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats
from pmlmc.models.own.faults import Fault
from pmlmc.models.own.sources import users_line

if TYPE_CHECKING:
    from pmlmc.models.own.spaces import Space

_REQUIRED = "inputs(level)", "cost(level)", "evaluate(level, normals)"


class Host:
    def __init__(self, model: Any) -> None:
        self.model, self.level = model, cache(self._level)
        for signature in _REQUIRED:
            if not callable(getattr(model, signature.partition("(")[0], None)):
                raise Fault(f"has no method {signature}; add it")
        self.outputs = _names(getattr(model, "outputs", None))
        levels = getattr(model, "levels", None)
        self.levels = limits.LEVELS if levels is None else counted(levels, "`levels`")
        self._spaces: dict[str, Space] = {}
        if fields := getattr(model, "fields", None):
            from pmlmc.models.own.spaces import spaces_of  # scalar models start without SciPy

            self._spaces = spaces_of(fields, self.outputs, self.levels)

    def clock(self) -> float:
        """Seconds of work, with that of the programs which the model has run."""
        return sum(os.times()[2:4]) + time.process_time()

    def outline(self) -> dict[str, Any]:
        return {
            "outputs": self.outputs,
            "norms": {name: space.norms for name, space in self._spaces.items()},
            "projects": hasattr(self.model, "project"),
            "levels": self.levels,
        }

    def of_field(self, name: str, request: str, *arguments: Any) -> Any:
        return getattr(self._spaces[name], request)(*arguments)

    def solve(
        self, level: int, coupled: bool, projected: bool, normals: Floats
    ) -> tuple[dict[str, Floats], float]:
        """Each state's outputs, a row for each sample, and the seconds that they took."""
        began, model, count = self.clock(), self.model, len(normals)
        if coupled and hasattr(model, "evaluate_pair"):
            pair = model.evaluate_pair(level, normals)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise Fault(f"must return (fine, coarse) {_from(model.evaluate_pair)}", 0)
            states = {
                "fine": self._checked(pair[0], model.evaluate_pair, level, count),
                "coarse": self._checked(pair[1], model.evaluate_pair, level - 1, count),
            }
        else:
            # A copy, since the model may write to what it is given.
            shared = normals[:, : self.level(level - 1)[0]].copy() if coupled else None
            states = {"fine": self._evaluate(level, normals)}
            if shared is not None:
                states["coarse"] = self._evaluate(level - 1, shared)
        if projected:
            result = model.project(level, states["fine"].copy())
            states["projected"] = self._checked(result, model.project, level - 1, count)
        return states, self.clock() - began

    def _level(self, level: int) -> tuple[int, float, tuple[int, ...]]:
        """Its inputs, its cost, and each output's columns."""
        inputs, cost = counted(self.model.inputs(level), f"inputs({level})"), self.model.cost(level)
        if not (isinstance(cost, Real) and 0 < float(cost) < math.inf):
            raise Fault(f"gives {cost!r:.40} for cost({level}); it must be seconds, above 0")
        sizes = {name: space.size(level) for name, space in self._spaces.items()}
        return inputs, float(cost), tuple(sizes.get(name, 1) for name in self.outputs)

    def _evaluate(self, level: int, normals: Floats) -> Floats:
        evaluate = self.model.evaluate
        return self._checked(evaluate(level, normals), evaluate, level, len(normals))

    def _checked(self, result: Any, method: Callable[..., Any], level: int, count: int) -> Floats:
        columns = self.level(level)[2]
        try:
            values = np.asarray(result)
        except ValueError:
            raise Fault(f"returned rows of unequal lengths {_from(method)}") from None
        if values.dtype.kind == "c":
            raise Fault(f"returned complex numbers {_from(method)}; make each part an output", 0)
        if values.dtype.kind not in "biuf":
            raise Fault(f"returned {result!r:.60} {_from(method)}, and not an array of numbers")
        shape = count, sum(columns)
        if values.shape != shape and (values.shape, 1) != ((count,), shape[1]):
            raise Fault(
                f"returned the shape {values.shape} {_from(method)}, where level {level} needs "
                f"{shape}: a row for each sample, and the columns of {', '.join(self.outputs)}"
            )
        values = values.reshape(shape).astype(float)
        if np.ma.is_masked(result):
            values[np.ma.getmaskarray(result).reshape(shape)] = np.nan
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            name = np.repeat(self.outputs, columns)[column]
            value = "NaN" if np.isnan(values[row, column]) else "infinity"
            raise Fault(f"returned {value} for '{name}' of level {level} {_from(method)}", int(row))
        return values


def counted(given: Any, what: str) -> int:
    if not (isinstance(given, Real) and 1 <= float(given) < math.inf and float(given) % 1 == 0):
        raise Fault(f"gives {given!r:.40} for {what}; it must be a whole number, at least 1")
    return int(float(given))


def _names(given: Any) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise Fault('needs `outputs`, a list of names such as ["deflection", "stress"]')
    if len(set(names)) < len(names):
        raise Fault("has the same name twice among its `outputs`; rename one")
    return tuple(map(str, names))


def _from(method: Callable[..., Any]) -> str:
    code = getattr(method, "__code__", None)
    place = users_line([(code.co_filename, code.co_firstlineno)], Path.cwd()) if code else ""
    return f"from {getattr(method, '__name__', 'evaluate')}{place}"
