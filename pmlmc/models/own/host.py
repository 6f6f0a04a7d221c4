"""Calling a user's model inside the worker process, and checking everything that it returns."""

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
from pmlmc.models.own.errors import ModelError, checked_count
from pmlmc.models.own.sources import user_location
from pmlmc.sampling.series import Series

if TYPE_CHECKING:
    from pmlmc.models.own.spaces import Space

_REQUIRED = "inputs(level)", "cost(level)", "evaluate(level, normals)"


class Host:
    """Wraps a user's model object. Its public methods are the requests that the worker answers.

    Every result has been validated, and is made only of built-in, NumPy and SciPy types, so the
    main process can unpickle it without the user's code.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.level = cache(self._level)
        for signature in _REQUIRED:
            if not callable(getattr(model, signature.partition("(")[0], None)):
                raise ModelError(f"has no method {signature}; add it")
        self.outputs = _names(getattr(model, "outputs", None))
        levels = getattr(model, "levels", None)
        self.levels = limits.LEVELS if levels is None else checked_count(levels, "`levels`")
        self._spaces: dict[str, Space] = {}
        fields = getattr(model, "fields", None)
        if fields:
            from pmlmc.models.own.spaces import field_spaces  # scalar models start without SciPy

            self._spaces = field_spaces(fields, self.outputs, self.levels)

    def answer(self, request: str, arguments: tuple[Any, ...]) -> Any:
        """Call the method `request` with these arguments, and return its result."""
        return getattr(self, request)(*arguments)

    def clock(self) -> float:
        """Return the CPU seconds used so far, with those of the programs that the model ran."""
        return sum(os.times()[2:4]) + time.process_time()

    def outline(self) -> dict[str, Any]:
        """Return the outputs, each field's norms, whether the model projects, and its levels."""
        return {
            "outputs": self.outputs,
            "norms": {name: space.norms for name, space in self._spaces.items()},
            "projects": hasattr(self.model, "project"),
            "levels": self.levels,
        }

    def ask_field_space(self, name: str, request: str, *arguments: Any) -> Any:
        """Call the method `request` of the `Space` of the field `name`, and return its result."""
        return getattr(self._spaces[name], request)(*arguments)

    def solve(self, series: Series, normals: Floats) -> tuple[dict[str, Floats], float]:
        """Evaluate a batch of samples, and return their outputs and the seconds that this took.

        The outputs are keyed by the series' states, and have a row for each row of `normals`.
        """
        began = self.clock()
        model = self.model
        level = series.level
        count = len(normals)
        if series.coupled and hasattr(model, "evaluate_pair"):
            pair = model.evaluate_pair(level, normals)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ModelError(f"must return (fine, coarse) {_origin(model.evaluate_pair)}", 0)
            states = {
                "fine": self._checked(pair[0], model.evaluate_pair, level, count),
                "coarse": self._checked(pair[1], model.evaluate_pair, level - 1, count),
            }
        elif series.coupled:
            shared = normals[:, : self.level(level - 1)[0]].copy()  # the model may write to it
            states = {
                "fine": self._evaluate(level, normals),
                "coarse": self._evaluate(level - 1, shared),
            }
        else:
            states = {"fine": self._evaluate(level, normals)}
        if series.projection:
            result = model.project(level, states["fine"].copy())
            states["projected"] = self._checked(result, model.project, level - 1, count)
        return states, self.clock() - began

    def _level(self, level: int) -> tuple[int, float, tuple[int, ...]]:
        """Return a level's number of inputs, its cost, and each output's number of columns."""
        inputs = checked_count(self.model.inputs(level), f"inputs({level})")
        cost = self.model.cost(level)
        if not (isinstance(cost, Real) and 0 < float(cost) < math.inf):
            raise ModelError(f"gives {cost!r:.40} for cost({level}); it must be seconds, above 0")
        sizes = {name: space.size(level) for name, space in self._spaces.items()}
        return inputs, float(cost), tuple(sizes.get(name, 1) for name in self.outputs)

    def _evaluate(self, level: int, normals: Floats) -> Floats:
        evaluate = self.model.evaluate
        return self._checked(evaluate(level, normals), evaluate, level, len(normals))

    def _checked(self, result: Any, method: Callable[..., Any], level: int, count: int) -> Floats:
        """Return a method's result as finite floats of shape (count, columns), or refuse it."""
        columns = self.level(level)[2]
        try:
            values = np.asarray(result)
        except ValueError:
            raise ModelError(f"returned rows of unequal lengths {_origin(method)}") from None
        if values.dtype.kind == "c":
            raise ModelError(
                f"returned complex numbers {_origin(method)}; make each part an output", 0
            )
        if values.dtype.kind not in "biuf":
            raise ModelError(
                f"returned {result!r:.60} {_origin(method)}, and not an array of numbers"
            )
        shape = count, sum(columns)
        if shape not in (values.shape, (*values.shape, 1)):  # one output needs no second axis
            raise ModelError(
                f"returned the shape {values.shape} {_origin(method)}, where level {level} needs "
                f"{shape}: a row for each sample, and the columns of {', '.join(self.outputs)}"
            )
        values = values.astype(float)
        values[np.ma.getmask(result)] = np.nan
        values = values.reshape(shape)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            name = np.repeat(self.outputs, columns)[column]
            value = "NaN" if np.isnan(values[row, column]) else "infinity"
            raise ModelError(
                f"returned {value} for '{name}' of level {level} {_origin(method)}", int(row)
            )
        return values


def _names(given: Any) -> tuple[str, ...]:
    """Return the model's `outputs` as a tuple, after checking that they are distinct names."""
    names = tuple(given) if isinstance(given, list | tuple) else ()
    if not names or not all(isinstance(name, str) and name for name in names):
        raise ModelError('needs `outputs`, a list of names such as ["deflection", "stress"]')
    if len(set(names)) < len(names):
        raise ModelError("has the same name twice among its `outputs`; rename one")
    return tuple(map(str, names))


def _origin(method: Callable[..., Any]) -> str:
    """Return a phrase for messages that names a method of the model, and its file and line."""
    code = getattr(method, "__code__", None)
    place = user_location([(code.co_filename, code.co_firstlineno)], Path.cwd()) if code else ""
    return f"from {getattr(method, '__name__', 'evaluate')}{place}"
