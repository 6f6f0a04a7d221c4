"""Reading a study that has a MODFLOW 6 model, and checking its requests against that model."""

import shlex
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import other_cell_count, read_flow_model
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.problem import ModflowProblem
from pmlmc.models.modflow.process import find_executable, version_of
from pmlmc.models.modflow.reading.estimates import EstimateChecks
from pmlmc.models.modflow.reading.scenarios import read_scenario
from pmlmc.models.modflow.reading.tables import read_boreholes_in_cells, read_heads_in_cells
from pmlmc.models.modflow.reading.uncertain import check_boreholes, facts_of, read_entries
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy, ModflowStudySettings
from pmlmc.problem.field import require_covariance, with_lengths
from pmlmc.problem.observations import check_count_and_methods
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.text import beside
from pmlmc.readers.units import StudyUnits, is_same
from pmlmc.reporting.crs import describe_location
from pmlmc.study.document import Document
from pmlmc.study.domain import Domain
from pmlmc.study.settings import parse_settings
from pmlmc.study.units import Units


def read_modflow_study(document: Document) -> ModflowStudy:
    """Check a study that has a `modflow` block against the model's files, without solving it."""
    _fill_in(document.data)
    settings = parse_settings(document, ModflowStudySettings)
    folder = document.path.parent.absolute()
    given = settings.modflow
    with document.blame("modflow"):
        simulation = Simulation(beside(folder, given.simulation), given.model)
        whole = None
        if settings.realisations:
            whole = Simulation(simulation.folder, given.model, keeps_output=True)
        executable = find_executable(given.executable, folder)
        version = version_of(executable)
        model = read_flow_model(simulation, executable)
    grid = model.grid
    units = model.units
    extent = np.ptp(grid.vertices[np.unique(grid.outlines[grid.columns])], axis=0)
    if settings.field.layers == "volume":
        extent = np.append(extent, grid.tops.max() - grid.bottoms.min())
    settings = _with_defaults(document, settings, extent.tolist(), units)
    if settings.units:
        units = settings.units.for_tables()
    measurements: list[Measurement] = []
    borehole_cells: list[int] = []
    notices: list[str] = []
    table = settings.field.measurements
    if table:
        with document.blame("field", "measurements"):
            boreholes, borehole_cells = read_boreholes_in_cells(
                beside(folder, table.file),
                table.table_keys(),
                settings.field.measurement_error,
                grid,
                units,
            )
        measurements = boreholes.rows
        notices = boreholes.notices
        named = beside(document.path.parent, given.simulation)
        require_covariance(document, f" --modflow {shlex.quote(str(named))}")
    with document.blame("observations", "heads"):
        heads, head_layers, on_heads = read_heads_in_cells(folder, settings, grid, units)
    notices += on_heads
    if settings.crs:
        with document.blame("crs"):
            notices.append(describe_location(settings.crs, settings.units, grid.vertices))
    inputs = read_entries(document, folder, settings, model)
    with document.blame("field", "measurements"):
        placed = list(zip(measurements, borehole_cells, strict=True))
        notices += check_boreholes(settings.field, placed, inputs.onto_k(len(grid.nodes)))
    scenarios = {}
    for name, scenario in settings.scenarios.items():
        with document.blame("scenarios", name):
            scenarios[name] = read_scenario(scenario, folder, given, executable, model, inputs)
        notices += [f"In the scenario {name}, {text}" for text in scenarios[name].notices]
    facts = ModflowFacts(
        digest=simulation.digest(),
        version=version,
        model=simulation.model.name,
        periods=model.periods,
        cells=len(grid.nodes),
        columns=len(np.unique(grid.centres[grid.columns], axis=0)),
        points=len(np.unique(grid.points()[:, : len(extent)], axis=0)),
        layers=len(np.unique(grid.layers)),
        other_cells=other_cell_count(simulation),
        borehole_cells=tuple(borehole_cells),
        head_layers=tuple(head_layers),
        uncertain=tuple(map(facts_of, inputs.entries.values())),
        scenarios={name: each.facts for name, each in scenarios.items()},
        whole_digest=whole.digest() if whole else "",
        calendar=model.calendar,
        closure=model.closure,
    )
    models = {"": model} | {name: each.model for name, each in scenarios.items()}
    estimates = EstimateChecks(facts, settings, models)
    for name, goal in settings.estimates.items():
        with document.blame("estimates", name):
            notices += estimates.check(goal)
    facts = facts.model_copy(update={"output_kinds": estimates.output_kinds})
    study = ModflowStudy(
        name=document.path.stem,
        folder=str(folder),
        settings=settings,
        domain=Domain(extent=extent.tolist(), cells=facts.cells, nodes=facts.cells, digest=""),
        modflow=facts,
        measurements=tuple(measurements),
        heads=tuple(heads),
        notices=tuple(dict.fromkeys(notices)),
        is_site=True,
        is_plan_view=True,
    )
    problem = ModflowProblem(study)
    _check_stand_in(document, problem.prepared)
    _check_max_runs(document, problem)
    return study


def _fill_in(data: dict[str, Any]) -> None:
    """Fill in the defaults that differ from the built-in model's, before the keys are parsed."""
    field = data.setdefault("field", {}) or {}
    if isinstance(field, dict):
        data["field"] = field | {"layers": field.get("layers") or "independent"}
    if not isinstance(data.get("estimates"), dict):
        return
    for goal in data["estimates"].values():
        if not isinstance(goal, dict):
            continue
        goal["norm"] = goal.get("norm") or "l2"
        if str(goal.get("method")).strip().lower() == "mc" and goal.get("samples"):
            goal["level"] = goal.get("level") or 2


def _with_defaults(
    document: Document, settings: ModflowStudySettings, extent: list[float], stated: StudyUnits
) -> ModflowStudySettings:
    """Check the keys under `field` and `units`, and fill in what the model's files imply."""
    field = settings.field
    if not field.is_whole:
        key = "modes" if field.modes else "variance_kept"
        raise document.error(
            ("field", key), "a MODFLOW model takes the whole field; give modes: all"
        )
    for key in "mean", "mean_error":
        if isinstance(getattr(field, key), dict):
            raise document.error(("field", key), "a MODFLOW model has no zones; give one number")
    if field.correlation_length and len(field.correlation_length) not in (1, len(extent)):
        advice = "give one, or one for each axis: x and y, and z only with `layers: volume`"
        raise document.error(("field", "correlation_length"), advice)
    if len(extent) == 3 and (field.norm or 0) > 2:
        raise document.error(("field", "norm"), "above 2 gives no covariance in 3D; use 1 to 2")
    if settings.units and settings.units.coordinates:
        advice = "a MODFLOW model has one unit of length; leave this out"
        raise document.error(("units", "coordinates"), advice)
    units = _checked_units(document, settings.units, stated)
    field = with_lengths(document, field, max(extent))
    return settings.model_copy(update={"field": field, "units": units})


def _checked_units(document: Document, given: Units | None, stated: StudyUnits) -> Units | None:
    """Return the study's units, or else the model's. Refuse those that its files contradict."""
    if not given:
        is_whole = stated.length and stated.time
        return Units(length=stated.length, time=stated.time) if is_whole else None
    for key, file in ("length", "DIS"), ("time", "TDIS"):
        own = getattr(stated, key)
        if own and not is_same(own, getattr(given, key)):
            advice = f"the model's {file} file says {own}, and a model is not converted; give {own}"
            raise document.error(("units", key), advice)
    return given


def _check_stand_in(document: Document, prepared: PreparedModel) -> None:
    """Refuse what needs a stand-in if the model is too large for one, or a steady model."""
    study = prepared.study
    settings = study.settings
    if settings.observations:
        check_count_and_methods(document, study)
        if not study.modflow.is_timeless or len(prepared.asked) > 1:
            advice = "they condition a model of one steady stress period only, and this is not one"
            raise document.error(("observations",), f"{advice}; leave them out")
    if prepared.has_stand_in:
        return
    too_large = "needs the stand-in, and this model is too large for one"
    if settings.observations:
        raise document.error(("observations",), f"matching them {too_large}; leave them out")
    for name, goal in settings.estimates.items():
        if goal.method == "mlmc":
            raise document.error(("estimates", name, "method"), f"mlmc {too_large}; use auto")


def _check_max_runs(document: Document, problem: ModflowProblem) -> None:
    """Refuse given `samples` beyond `max_runs`, and an estimate with nothing to answer it."""
    shares = problem.shares
    if not shares:
        return
    keys = ("modflow", "max_runs")
    estimates = problem.study.settings.estimates
    if shares.given > shares.most:
        names = [name for name, goal in estimates.items() if goal.samples]
        takers = [f"the `samples` of {', '.join(names[:5])}"] if names else []
        if problem.study.settings.realisations:
            takers.append("the `realisations`")
        raise document.error(
            keys,
            f"is {shares.most:,}, but {' and '.join(takers)} take {shares.given:,} runs of "
            "MODFLOW; raise it, lower those, or give a `tolerance` in place of `samples`",
        )
    for name, goal in estimates.items():
        if not problem.prepared.has_stand_in and problem.plain_request(goal).max_runs == 0:
            raise document.error(
                keys, f"leaves {name} no run, and the model is too large for a stand-in; raise it"
            )


def simulation_files(document: Document) -> list[Path]:
    """Return the input files of the simulations that a study file names."""
    scenarios = document.data.get("scenarios")
    blocks = document.data["modflow"], *(scenarios.values() if isinstance(scenarios, dict) else ())
    files = []
    for given in blocks:
        if not isinstance(given, dict) or not isinstance(given.get("simulation"), str):
            continue
        folder = beside(document.path.parent, given["simulation"])
        if not (folder / "mfsim.nam").exists() and not folder.is_file():
            files.append(folder / "mfsim.nam")
            continue
        simulation = Simulation(folder, keeps_output=bool(document.data.get("realisations")))
        files += filter(Path.exists, simulation.sources.values())
    return files
