"""A sweep: a study that has no samples of its own, and gathers those of its combinations."""

from collections.abc import Callable
from copy import copy
from typing import Any

from pydantic import BaseModel

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.problem.problem import Problem
from pmlmc.sampling.quantity import Quantity
from pmlmc.study.document import Document
from pmlmc.study.requests import Goal
from pmlmc.study.settings import Settings, parse_settings
from pmlmc.study.study import Study
from pmlmc.study.sweep import SEED, Values, combinations, folder_name


class Combination(BaseModel):
    """This holds a combination's swept values, and its study as JSON with no name or folder."""

    values: Values
    study: str


class Sweep(Study):
    """A sweep's combinations are studies named SWEEP/sweep/NAME, after their results' folders."""

    combinations: dict[str, Combination]  # by NAME


def read_sweep(document: Document, read: Callable[[Document], Study]) -> Sweep:
    """Check every combination of a study's `sweep`, each with the function `read`."""
    first_seeds: dict[str, Study] = {}
    found = {}
    notices: dict[str, None] = {}
    for values, own in combinations(document):
        others = folder_name({path: values[path] for path in values if path != SEED})
        try:
            if others not in first_seeds:  # no check depends on the seed, and some take seconds
                first_seeds[others] = read(own)
            study = _with_seed_of(own, first_seeds[others])
        except PmlmcError as error:
            where = ", ".join(f"{path}: {value}" for path, value in values.items())
            raise PmlmcError(f"{error} (in the sweep, with {where})") from None
        if not study.settings.estimates and not study.settings.has_experiments:
            raise document.error(("sweep",), "has nothing to compute; add `estimates`")
        text = study.model_dump_json(exclude={"name", "folder"})
        found[folder_name(values)] = Combination(values=values, study=text)
        notices |= dict.fromkeys(study.notices)
        if len(found) * len(study.settings.estimates) > limits.ESTIMATES:
            raise document.error(
                ("sweep",),
                f"makes more estimates than the limit of {limits.ESTIMATES:,}; give fewer values",
            )
    return Sweep(
        name=study.name,
        folder=study.folder,
        settings=Settings(description=study.settings.description, sweep=document.data["sweep"]),
        notices=tuple(notices),
        combinations=found,
    )


def _with_seed_of(document: Document, study: Study) -> Study:
    """Return a study with the seed that a document gives."""
    alone = copy(document)
    alone.data = {SEED: document.data.get(SEED)}
    seed = parse_settings(alone, Settings).seed
    return study.model_copy(update={"settings": study.settings.model_copy(update={SEED: seed})})


class SweepProblem(Problem):
    """This has no stages and no goals. Its first combination lends it a model and its words."""

    def __init__(self, study: Sweep, combinations: list[Problem]) -> None:
        super().__init__(study)
        self.combinations = combinations
        self.model = combinations[0].model
        self.wording = combinations[0].wording

    def is_field(self, goal: Goal) -> bool:
        return self.combinations[0].is_field(goal)

    def of_the_state(self, goal: Goal) -> Quantity:
        return self.combinations[0].of_the_state(goal)

    def level_sizes(self, level: int) -> dict[str, Any]:
        return self.combinations[0].level_sizes(level)
