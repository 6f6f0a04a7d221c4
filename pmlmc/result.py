"""An estimate as Python's callers get it, which prints and plots itself."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pmlmc.errors import PmlmcError, suggest
from pmlmc.estimators.estimate import Estimate
from pmlmc.models.kinds import problem_of
from pmlmc.problem.problem import Problem
from pmlmc.reporting.summary import summary
from pmlmc.reporting.tables import answers_table
from pmlmc.sampling.quantity import Field
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from pmlmc.reporting.figures import Picture

_NORMS = "h1", "l2", "max"


class Result:
    """A result has the attributes that docs/outputs.md lists for an estimate, and `as_dict()`."""

    def __init__(self, study: Study, name: str, estimate: Estimate) -> None:
        self._study = study
        self._name = name
        self._estimate = estimate

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *dir(self._estimate)]

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_estimate"), name)  # an unpickled one starts with none

    def __repr__(self) -> str:
        answers = answers_table({self._name: self.as_dict()}, problem_of(self._study).wording)
        return summary({"answers": answers}, self.warnings).rstrip()

    def to_frame(self) -> "DataFrame":
        """Return `levels` as a pandas DataFrame, indexed by the level, without blank columns."""
        from pandas import DataFrame

        return DataFrame(self.levels).set_index("level").dropna(axis="columns", how="all")

    def plot(self, kind: str | None = None) -> "Figure":
        """Return a Matplotlib figure of the estimate.

        Args:
            kind: `convergence`, or another of the report's figures of this estimate: `mean`,
                `variance`, `probability`, `distribution` or `sensitivity`. By default it is the
                first of those five that the estimate has, and otherwise `convergence`.
        """
        from pmlmc.reporting.canvas import for_a_notebook

        with closing(problem_of(self._study)) as problem:
            drawers = {each.name.partition("-")[0]: each.draw for each in self._pictures(problem)}
            kind = kind or next(iter(drawers))
            if kind not in drawers:
                advice = suggest(kind, drawers, "figures")
                raise PmlmcError(f"{self._name} has no figure '{kind}'; {advice}")
            return for_a_notebook(drawers[kind])

    def _pictures(self, problem: Problem) -> Iterator["Picture"]:
        """Yield the figures that a report has of this estimate alone."""
        from pmlmc.reporting.convergence_charts import convergence
        from pmlmc.reporting.figures import Picture, estimate_figures

        maps = problem.maps()
        estimates = {self._name: self.as_dict()}
        fields = {}
        if self.points is not None:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "field.vtu")
                problem.write_field(self._estimate, path)
                fields[self._name] = maps.read(path)
        yield from estimate_figures(maps, estimates, fields)
        yield Picture("convergence", "", lambda: convergence(estimates))

    def distance(self, other: "Result", norm: str = "h1") -> float:
        """Return the norm of the difference of two mean fields, on the finer of their levels.

        Args:
            other: An estimate of a field on the same mesh, from this study or another.
            norm: `h1`, `l2` or `max`, as in the study file.
        """
        if norm not in _NORMS:
            raise PmlmcError(f"no norm '{norm}'; {suggest(norm, _NORMS, 'norms')}")
        if not isinstance(other, Result) or self.mean is None or other.mean is None:
            raise PmlmcError("a distance is between two estimates of fields; subtract two `value`s")
        coarse, fine = sorted((self, other), key=lambda each: each.levels[-1]["level"])
        below = coarse.levels[-1]["level"]
        level = fine.levels[-1]["level"]
        goal = fine._study.settings.estimates[fine._name]
        with closing(problem_of(fine._study)) as problem:
            field = problem.of_the_state(goal.model_copy(update={"norm": norm}))
            assert isinstance(field, Field)
            lift = field.interpolation(below, level)
            mesh = field.geometry(below) or (fine.points, fine.cells)
            has_same_mesh = all(map(np.array_equal, mesh, (coarse.points, coarse.cells)))
            if not has_same_mesh or lift.shape[1] != len(coarse.mean):
                raise PmlmcError(
                    "these fields are not on levels of one mesh; give both studies the same `mesh` "
                    "and `element`, and use `level` or `samples` for a finer one"
                )
            return math.sqrt(max(field.square(level, fine.mean - lift @ coarse.mean), 0))
