"""Reading a study that has an own model, and checking its requests against that model."""

from typing import Any

from pmlmc.errors import suggest
from pmlmc.models.own.facts import python_facts, served_facts
from pmlmc.models.own.study import OwnFacts, OwnSettings, OwnStudy
from pmlmc.study.document import Document, KeyPath
from pmlmc.study.requests import PROJECTED_METHODS, Goal, QuantityAt
from pmlmc.study.settings import parse_settings
from pmlmc.study.study import DEFAULT_MAX_LEVEL


def read_own_study(document: Document) -> OwnStudy:
    """Validate a study that has a `model` section, load that model, and return the `Study`."""
    given = _given_goals(document.data)
    for goal in given.values():  # which output is meant can be told only once the model is loaded
        name = goal.get("quantity") or ""
        if isinstance(name, str):
            goal["quantity"] = {"output": name}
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
        settings=_with_outputs_and_norms(document, settings, facts, given),
        own=facts,
        notices=tuple(notices),
    )


def _given_goals(data: dict[str, Any]) -> dict[KeyPath, dict[str, Any]]:
    """Return the unvalidated settings of each estimate and of `complexity`, by their key paths."""
    estimates = data["estimates"] if isinstance(data.get("estimates"), dict) else {}
    goals: dict[KeyPath, Any] = {("estimates", name): goal for name, goal in estimates.items()}
    goals["complexity",] = data.get("complexity")
    return {keys: goal for keys, goal in goals.items() if isinstance(goal, dict)}


def _with_outputs_and_norms(
    document: Document, settings: OwnSettings, facts: OwnFacts, given: dict[KeyPath, dict[str, Any]]
) -> OwnSettings:
    """Return the settings with each goal's output and norm filled in, and checked against the
    model.
    """

    def fitted(keys: KeyPath, goal: Goal, methods: tuple[str, ...]) -> Goal:
        name = _output(document, keys, goal, facts)
        if goal.projection != Goal().projection:
            raise document.error(
                (*keys, "projection"), "an own model has just its own; leave it out"
            )
        for method in set(methods) & set(PROJECTED_METHODS) if not facts.projects else ():
            raise document.error(
                (*keys, "method"),
                f"{method} needs a Python model with a method project(level, outputs); add one, "
                "or use mlmc",
            )
        update: dict[str, Any] = {"quantity": QuantityAt(output=name)}
        if name in facts.norms:
            update["norm"] = _norm(document, keys, goal, given[keys].get("norm"), facts.norms[name])
        return goal.model_copy(update=update)

    estimates = settings.estimates.items()
    update: dict[str, Any] = {
        "estimates": {name: fitted(("estimates", name), e, (e.method,)) for name, e in estimates}
    }
    sweep = settings.complexity
    if sweep:
        if not (facts.projects or given["complexity",].get("methods")):
            methods = tuple(each for each in sweep.methods if each not in PROJECTED_METHODS)
            sweep = sweep.model_copy(update={"methods": methods})
        update["complexity"] = fitted(("complexity",), sweep, sweep.methods)
    return settings.model_copy(update=update)


def _output(document: Document, keys: KeyPath, goal: Goal, facts: OwnFacts) -> str:
    """Return the name of the output that a goal asks for. A model's only output is the default."""
    kind, name = goal.subject
    if kind == "output" and name in facts.outputs:
        return name
    if kind == "output" and name:
        advice = suggest(name, facts.outputs, "outputs")
        raise document.error((*keys, "quantity"), f"the model has no output '{name}'; {advice}")
    if kind != "output" or len(facts.outputs) > 1:
        raise document.error(
            (*keys, "quantity"), f"give {{output: NAME}}, with one of {', '.join(facts.outputs)}"
        )
    return facts.outputs[0]


def _norm(
    document: Document, keys: KeyPath, goal: Goal, given: str | None, norms: tuple[str, ...]
) -> str:
    """Return the norm for a goal on a field: the given one if it is allowed, or else the
    default.
    """
    if goal.measure[0] == "quantile":
        raise document.error(
            (*keys, "statistic"),
            "a whole field has no quantile; ask for {below: X} to get a map, or add a scalar",
        )
    norm = given or (norms[0] if goal.statistic == "mean" else "l2")
    if goal.statistic != "mean" and norm == "h1":
        raise document.error(
            (*keys, "norm"), "must be l2 or max for a map of probability, whose samples jump"
        )
    if norm not in (*norms, "max"):
        raise document.error(
            (*keys, "norm"),
            f"the field's space has no method {norm}(level); add one, or use {norms[0]}",
        )
    return norm
