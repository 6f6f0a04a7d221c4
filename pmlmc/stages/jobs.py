"""What each rule's job does. Imports wait until a job needs them, since start-up adds up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from pmlmc.sampling.series import Series, Span
from pmlmc.stages import products, results
from pmlmc.stages.cache import NotYetSampled, StoredProblem, StoredSource
from pmlmc.stages.plans import Plan, planned_goals, write_plan
from pmlmc.stages.products import Content, Products, versioned_json


def solve_eigenpairs(problem: StoredProblem) -> None:
    problem.store_eigenpairs()


def make_mesh(problem: StoredProblem, level: str) -> None:
    problem.store_mesh(int(level))


def sample_chunk(problem: StoredProblem, chunk: str) -> None:
    problem.store_chunk(Span.parse(chunk))


def plan_round(problem: StoredProblem, goal: str, round_number: str) -> None:
    from pmlmc.estimators.estimate import run

    source, estimates, finished = StoredSource(problem), planned_goals(problem.keys)[goal], 0
    for estimate in estimates:
        with suppress(NotYetSampled):
            run(source, estimate)
            finished += 1
    write_plan(goal, int(round_number), Plan(finished == len(estimates), sorted(source.required)))


def export_mesh(problem: StoredProblem, level: str) -> None:
    from pmlmc.mesh.vtu import write_mesh

    name = products.mesh_name(int(level))
    Products(problem.keys).write(name, {name: partial(write_mesh, mesh=problem.mesh(int(level)))})


def draw_realisations(problem: StoredProblem) -> None:
    from pmlmc.mesh.vtu import write_vtu
    from pmlmc.sampling.sampler import Sampler

    wanted = problem.study.settings.realisations
    assert wanted
    mesh, sampler = problem.mesh(wanted.level), Sampler(problem, Series("random", wanted.level))

    def write(sample: int, path: Path) -> None:
        conductivity = sampler.conductivities(sample, 1)[0][0, :, 0].copy()
        pressure = sampler.outputs(sample, 1)["fine"][0, : len(mesh.points), 0]
        write_vtu(path, mesh, {"pressure": pressure}, {"conductivity": conductivity})

    names = [products.realisation_name(wanted.level, sample) for sample in range(wanted.count)]
    Products(problem.keys).write(
        names[0], {name: partial(write, n) for n, name in enumerate(names)}
    )


def aggregate_estimate(problem: StoredProblem, name: str) -> None:
    """It replays every round, so it cannot mistake an unfinished run for a finished one."""
    from pmlmc.estimators.estimate import run, summarise
    from pmlmc.stages.provenance import provenance

    estimate = summarise(run(StoredSource(problem), problem.study.settings.estimates[name]))
    main, origin = products.estimate_name(name), {"provenance": provenance(problem.study, name)}
    files: dict[str, Content] = {main: versioned_json(estimate.as_dict() | origin)}
    if estimate.mean is not None:
        from pmlmc.mesh.vtu import write_vtu

        arrays = {key: getattr(estimate, key) for key in ("mean", "standard_error", "variance")}
        mesh = problem.mesh(estimate.levels[-1]["level"])
        files[products.estimate_name(name, "vtu")] = partial(
            write_vtu, mesh=mesh, point_data=arrays
        )
    Products(problem.keys).write(main, files)


def write_tables(problem: StoredProblem) -> None:
    from pmlmc.reporting.tables import study_tables
    from pmlmc.stages.provenance import provenance

    tables = study_tables(StoredSource(problem), results.estimates(problem.study))
    content = {"tables": {name: asdict(table) for name, table in tables.items()}}
    files: dict[str, Content] = {products.TABLES: versioned_json(content)}
    for name, table in tables.items():
        files |= {f"tables/{name}.csv": table.as_csv(), f"tables/{name}.tex": table.as_latex()}
    files["provenance.json"] = versioned_json(provenance(problem.study))
    Products(problem.keys).write(products.TABLES, files)


def draw_figures(problem: StoredProblem) -> None:
    import matplotlib

    from pmlmc.mesh.vtu import read_data
    from pmlmc.reporting.canvas import STYLE, save
    from pmlmc.reporting.figures import FieldData, study_figures

    study, own = problem.study, Products(problem.keys)
    means = {
        name: FieldData(
            estimate["levels"][-1]["level"],
            read_data(own.folder / products.estimate_name(name, "vtu")),
        )
        for name, estimate in results.estimates(study).items()
        if estimate["norm"]
    }
    sample = None
    if wanted := study.settings.realisations:
        sample = FieldData(
            wanted.level, read_data(own.folder / products.realisation_name(wanted.level))
        )
    with matplotlib.rc_context(STYLE):
        pictures = list(study_figures(problem, results.tables(study), means, sample))
        titles = {picture.name: picture.title for picture in pictures}
        files: dict[str, Content] = {products.FIGURES: versioned_json({"titles": titles})}
        for name, _, figure in pictures:
            files |= {
                f"figures/{name}.{kind}": partial(save, figure, kind) for kind in ("png", "pdf")
            }
        own.write(products.FIGURES, files)


def write_report(problem: StoredProblem) -> None:
    from pmlmc.reporting.report import report_page
    from pmlmc.stages.provenance import provenance

    study = problem.study
    page = report_page(
        study,
        results.tables(study),
        results.pictures(study),
        results.warnings(study),
        provenance(study),
    )
    Products(problem.keys).write(products.REPORT, {products.REPORT: page})


JOBS: dict[str, Callable[..., None]] = {
    job.__name__: job
    for job in (
        solve_eigenpairs,
        make_mesh,
        sample_chunk,
        plan_round,
        export_mesh,
        draw_realisations,
        aggregate_estimate,
        write_tables,
        draw_figures,
        write_report,
    )
}
