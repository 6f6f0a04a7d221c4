"""The `Problem` of a study that samples a user's own model."""

from collections.abc import Iterator
from pathlib import Path

from pmlmc.loading.problem import Problem
from pmlmc.models.own.model import OutputField, OwnModel
from pmlmc.sampling.quantity import Entry, Quantity
from pmlmc.study.requests import EstimateSettings, Goal
from pmlmc.study.study import Study


class OwnProblem(Problem):
    model: OwnModel

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        assert study.own and study.settings.model
        self.model = OwnModel(study.own, Path(study.folder), study.settings.model.time_limit)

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
