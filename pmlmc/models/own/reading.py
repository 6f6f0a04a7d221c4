"""Reading a study that has an own model, and checking its requests against that model."""

from typing import Any

from pmlmc.errors import suggest
from pmlmc.models.own.facts import python_facts, served_facts
from pmlmc.models.own.study import OwnFacts, OwnSettings, OwnStudy
from pmlmc.study.document import Document
from pmlmc.study.requests import PROJECTED_METHODS, Goal, QuantityAt
from pmlmc.study.settings import parse_settings
from pmlmc.study.study import DEFAULT_MAX_LEVEL
from pmlmc.study.values import InvalidKey


def read_own_study(document: Document) -> OwnStudy:
    """Validate a study that has a `model` section, load that model, and return the `Study`."""
    _name_outputs(document.data)
    settings = parse_settings(document, OwnSettings)
    folder = document.path.parent.absolute()
    depths = {keys: goal.given_levels or goal.max_level for keys, goal in settings.goals().items()}
    deepest = max((depth or DEFAULT_MAX_LEVEL for depth in depths.values()), default=1)
    notices: list[str] = []
    with document.blame("model"):
        if settings.model.python:
            facts = python_facts(settings.model, document.path.absolute(), deepest)
        else:
            facts, notices = served_facts(settings.model, folder)
    for keys, depth in depths.items():
        if depth and depth > facts.levels:
            raise document.error(keys, f"needs level {depth}, but the model ends at {facts.levels}")
    return OwnStudy(
        name=document.path.stem,
        folder=str(folder),
        settings=_fitted_settings(document, settings, facts),
        own=facts,
        notices=tuple(notices),
    )


def _name_outputs(data: dict[str, Any]) -> None:
    """Take each goal's bare `quantity` for an output's name, which is empty if it is left out."""
    goals = [data.get("complexity")]
    if isinstance(data.get("estimates"), dict):
        goals += data["estimates"].values()
    for goal in goals:
        if isinstance(goal, dict) and isinstance(goal.get("quantity") or "", str):
            goal["quantity"] = {"output": goal.get("quantity") or ""}


def _fitted_settings(document: Document, settings: OwnSettings, facts: OwnFacts) -> OwnSettings:
    """Return the settings with each goal checked against the model, and filled in."""
    estimates = {}
    for name, goal in settings.estimates.items():
        with document.blame("estimates", name):
            estimates[name] = _fitted(goal, (goal.method,), facts)
    update: dict[str, Any] = {"estimates": estimates}
    block = settings.complexity
    if block:
        if not facts.projects and "methods" not in block.model_fields_set:
            methods = tuple(each for each in block.methods if each not in PROJECTED_METHODS)
            block = block.model_copy(update={"methods": methods})
        with document.blame("complexity"):
            update["complexity"] = _fitted(block, block.methods, facts)
    return settings.model_copy(update=update)


def _fitted(goal: Goal, methods: tuple[str, ...], facts: OwnFacts) -> Goal:
    """Return a goal with its output and its norm, or refuse what the model cannot do."""
    name = _output(goal, facts.outputs)
    if goal.projection != Goal().projection:
        raise InvalidKey("projection", "an own model has just its own; leave it out")
    for method in methods:
        if method in PROJECTED_METHODS and not facts.projects:
            raise InvalidKey(
                "method",
                f"{method} needs a Python model with a method project(level, outputs); add one, "
                "or use mlmc",
            )
    if name in facts.norms and getattr(goal, "reference", None) is not None:
        raise InvalidKey("reference", "is a scalar's true value, and this is a whole field")
    norm = _norm(goal, facts.norms[name]) if name in facts.norms else goal.norm
    return goal.model_copy(update={"quantity": QuantityAt(output=name), "norm": norm})


def _output(goal: Goal, outputs: tuple[str, ...]) -> str:
    """Return the name of the output that a goal asks for. A model's only output is the default."""
    kind, name = goal.subject
    if kind == "pressure_over":
        raise InvalidKey("quantity", "an own model has no head; return the average as an output")
    if kind != "output" or (not name and len(outputs) > 1):
        raise InvalidKey("quantity", f"give {{output: NAME}}, with one of {', '.join(outputs)}")
    if name and name not in outputs:
        advice = suggest(name, outputs, "outputs")
        raise InvalidKey("quantity", f"the model has no output '{name}'; {advice}")
    return name or outputs[0]


def _norm(goal: Goal, norms: tuple[str, ...]) -> str:
    """Return the norm for a goal on a field: its own if the space has that, or else the default."""
    goal.check_statistic_of_field("a scalar output")
    default = norms[0] if goal.statistic == "mean" else "l2"
    norm = goal.norm if "norm" in goal.model_fields_set else default
    if goal.statistic != "mean" and norm == "h1":
        raise InvalidKey("norm", "must be l2 or max for a map of probability, whose samples jump")
    if norm not in (*norms, "max"):
        raise InvalidKey(
            "norm", f"the field's space has no method {norm}(level); add one, or use {norms[0]}"
        )
    return norm
