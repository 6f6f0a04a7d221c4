"""What each rule's job does. Imports wait until a job needs them, since start-up adds up."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.cache.plans import Plan, planned_goals, write_plan
from pmlmc.cache.stored import CachedStore, NotYetSampled, StoredSource, store_chunk
from pmlmc.estimators.estimate import run
from pmlmc.jobs import products, results
from pmlmc.jobs.products import Content, Products, versioned_json
from pmlmc.loading.cases import estimate_from
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.series import Series, Span


def solve_eigenpairs(keys: Keys) -> None:
    CachedStore(keys.study).store_eigenpairs()


def make_mesh(keys: Keys, level: str) -> None:
    CachedStore(keys.study).store_mesh(int(level))


def sample_chunk(keys: Keys, key: str, chunk: str) -> None:
    store_chunk(next(own for own in keys.of_all_views() if own.samples == key), Span.parse(chunk))


def plan_round(keys: Keys, goal: str, round_number: str) -> None:
    estimates, case, finished = planned_goals(keys)[goal], keys.case, 0
    source = StoredSource(keys.of(estimates[0]))
    for estimate in estimates:
        with suppress(NotYetSampled):
            run(source, case.quantity(estimate), case.request(estimate))
            finished += 1
    write_plan(goal, int(round_number), Plan(finished == len(estimates), sorted(source.required)))


def export_mesh(keys: Keys, level: str) -> None:
    from pmlmc.mesh.vtu import write_mesh

    name = products.mesh_name(int(level))
    mesh = CachedStore(keys.study).mesh(int(level))
    Products(keys).write(name, {name: partial(write_mesh, mesh=mesh)})


def draw_realisations(keys: Keys) -> None:
    from pmlmc.mesh.vtu import write_vtu
    from pmlmc.sampling.sampler import Sampler

    wanted, model = keys.study.settings.realisations, keys.case.model
    assert wanted and isinstance(model, Darcy)
    mesh, fields = model.element(wanted.level).carrier, model.rock.sampler([wanted.level])
    sampler = Sampler(keys.ensemble, Series("random", wanted.level))

    def write(sample: int, path: Path) -> None:
        conductivity = fields(sampler.normals(sample, 1))[0][0, :, 0].copy()
        pressure = sampler.outputs(sample, 1)["fine"][0, : len(mesh.points), 0]
        write_vtu(path, mesh, {"pressure": pressure}, {"conductivity": conductivity})

    names = [products.realisation_name(wanted.level, sample) for sample in range(wanted.count)]
    Products(keys).write(names[0], {name: partial(write, n) for n, name in enumerate(names)})


def aggregate_estimate(keys: Keys, name: str) -> None:
    """It replays every round, so it cannot mistake an unfinished run for a finished one."""
    from pmlmc.jobs.provenance import provenance

    goal = keys.study.settings.estimates[name]
    estimate = estimate_from(StoredSource(keys.of(goal)), keys.case, goal)
    main, origin = products.estimate_name(name), {"provenance": provenance(keys.study, name)}
    files: dict[str, Content] = {main: versioned_json(estimate.as_dict() | origin)}
    if estimate.mean is not None:
        from pmlmc.reporting.fields import write_field

        files[products.estimate_name(name, "vtu")] = partial(write_field, estimate=estimate)
    Products(keys).write(main, files)


def write_tables(keys: Keys) -> None:
    from pmlmc.jobs.provenance import provenance
    from pmlmc.reporting.tables import study_tables

    tables = study_tables(
        keys.case, lambda view: StoredSource(Keys(keys.case, view)), results.estimates(keys.study)
    )
    content = {"tables": {name: asdict(table) for name, table in tables.items()}}
    files: dict[str, Content] = {products.TABLES: versioned_json(content)}
    for name, table in tables.items():
        files |= {f"tables/{name}.csv": table.as_csv(), f"tables/{name}.tex": table.as_latex()}
    files["provenance.json"] = versioned_json(provenance(keys.study))
    Products(keys).write(products.TABLES, files)


def draw_figures(keys: Keys) -> None:
    import matplotlib

    from pmlmc.mesh.vtu import read_data
    from pmlmc.reporting.canvas import STYLE, save
    from pmlmc.reporting.figures import FieldData, study_figures

    study, own = keys.study, Products(keys)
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
        pictures = list(study_figures(keys.case, results.tables(study), means, sample))
        titles = {picture.name: picture.title for picture in pictures}
        files: dict[str, Content] = {products.FIGURES: versioned_json({"titles": titles})}
        for name, _, figure in pictures:
            files |= {
                f"figures/{name}.{kind}": partial(save, figure, kind) for kind in ("png", "pdf")
            }
        own.write(products.FIGURES, files)


def write_report(keys: Keys) -> None:
    from pmlmc.jobs.provenance import provenance
    from pmlmc.reporting.report import report_page

    study = keys.study
    page = report_page(
        study,
        results.tables(study),
        results.pictures(study),
        results.warnings(study),
        provenance(study),
    )
    Products(keys).write(products.REPORT, {products.REPORT: page})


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
