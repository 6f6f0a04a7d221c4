"""The `Problem` of a study that samples a user's own model."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.models.own.model import OutputField, OwnModel
from pmlmc.models.own.study import OwnStudy
from pmlmc.problem.problem import Problem
from pmlmc.reporting.wording import Wording
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.storage.files import read_json, write_json
from pmlmc.storage.versions import VERSIONS, key_of
from pmlmc.study.document import KeyPath
from pmlmc.study.requests import EstimateSettings, Goal


class OwnProblem(Problem):
    """This is the problem of a Python class or a UM-Bridge server. It has no stages."""

    study: OwnStudy
    model: OwnModel

    def __init__(self, study: OwnStudy, reads_cache: bool = False) -> None:
        super().__init__(study, reads_cache)
        self.model = OwnModel(study.own, Path(study.folder), study.settings.model.time_limit)
        self.samples_key = key_of(VERSIONS["samples"], study.own.digest, study.settings.seed)
        self.wording = Wording(has_own_norms=True)

    def close(self) -> None:
        self.model.process.close()

    def for_another_job(self) -> "OwnProblem":
        """Return the same problem with a process of its own."""
        return OwnProblem(self.study, self.reads_cache)

    def limits_on(self, goal: Goal) -> list[Any]:
        """Return the costs, which steer only the rounds, and the answer that must be checked."""
        facts = self.study.own
        costs = [level.cost for level in facts.by_level]
        return [[costs, self.study.max_level(goal)], *facts.answer]

    def check_cached(self, folder: Path) -> None:
        """Raise an error if the model has changed in a way that the samples' key cannot see.

        Its answer to a fixed input is kept beside its samples. Those that have none take today's.
        """
        answer = self.study.own.answer
        if not answer:
            return
        stamp = folder / "answer.json"
        if stamp.exists():
            sizes = np.repeat(answer[::2], 2)
            gaps = np.abs(np.subtract(read_json(stamp)["answer"], answer))
            if np.all(gaps <= 1e-6 * sizes + 1e-12 * sizes.max()):  # processors round differently
                return
            if any(folder.glob("*/*.npz")):
                raise PmlmcError(
                    f"{folder}: the model answers a fixed input differently than when these "
                    "samples were made, so an installed package, a program or a file that pmlmc "
                    "cannot see has changed; undo that, or else delete this folder to start afresh"
                )
        write_json(stamp, {"format": 1, "answer": answer})

    def level_sizes(self, level: int) -> dict[str, Any]:
        return {"inputs": self.model.inputs(level), "outputs": self.model.entries(level)}

    def memory_advice(self, level: int) -> tuple[KeyPath, str]:
        if level > 1:
            return super().memory_advice(level)
        return ("model",), "return fewer outputs"

    def scalars(self) -> list[Entry]:
        return [Entry(self.model, name, index) for index, name in enumerate(self.model.scalars)]

    def is_field(self, goal: Goal) -> bool:
        return goal.subject[1] in self.model.fields

    def of_the_state(self, goal: Goal) -> Quantity:
        name = goal.subject[1]
        if self.is_field(goal):
            return OutputField(self.model, name, goal.norm)
        return Entry(self.model, name, self.model.scalars.index(name))

    def advance_warnings(self, goal: EstimateSettings) -> Iterator[str]:
        if goal.tolerance and not goal.max_level and self.model.facts.levels == 1:
            yield (
                "The model has one level, so its bias cannot be measured and no tolerance can be "
                "met. Add a level, or give `samples` and read the sampling error."
            )
