"""The bodies of the rules that write under results/STUDY. Each gathers one product's files."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import stored_source
from pmlmc.errors import PmlmcError
from pmlmc.jobs import products
from pmlmc.jobs.job import in_parallel
from pmlmc.jobs.products import Files, Products, versioned_json
from pmlmc.jobs.provenance import provenance
from pmlmc.jobs.set_ups import for_one_job
from pmlmc.models.sweep import Sweep
from pmlmc.posterior.records import Impact, read_impact
from pmlmc.problem.results import estimate_from, study_tables
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.summary import summary
from pmlmc.reporting.sweep import Outcome, sweep_tables, sweep_warnings
from pmlmc.reporting.table import Table
from pmlmc.reporting.tables import answers_table
from pmlmc.storage.archive import Archive

_OF_REALISATIONS = (
    "Each is equally likely, and has a folder under `realisations`. A row has its single factors "
    "and added errors, and its own value of each estimate's quantity. The page shows the first."
)


def write(keys: Keys, inputs: list[str], gather: Callable[..., Files], *arguments: str) -> None:
    """Write the product whose files one of the functions below gathers from `inputs`."""
    Products(keys).write(gather(for_one_job(keys), *arguments), inputs)


def mesh_files(keys: Keys, level: str) -> Files:
    """Return a level's mesh as a VTU file, in the user's coordinates."""
    return {products.mesh_name(level): partial(keys.problem.write_mesh, int(level))}


def realisation_files(keys: Keys) -> Files:
    """Return a VTU file of the conductivity and the pressure for each of the first samples."""
    assert keys.settings.realisations
    write = keys.problem.realisation_writer(keys.settings.realisations.level)
    names = keys.settings.realisation_names()
    return {name: partial(write, sample) for sample, name in enumerate(names)}


def realisation_folder(keys: Keys, sample: str) -> Files:
    """Return one realisation's row of their table, and the model's input files for it."""
    realise = keys.problem.realiser()
    with in_parallel():
        row, files = realise(int(sample))
    main = Path(keys.settings.realisation_names()[int(sample)])
    named = {str(main.with_name(name)): content for name, content in files.items()}
    return {str(main): versioned_json({"row": row}), **named}


def estimate_files(keys: Keys, name: str) -> Files:
    """Merge an estimate's chunks, and return its JSON file and, for a field, its VTU file.

    Every round is replayed, so an unfinished run cannot be mistaken for a finished one.
    """
    goal = keys.settings.estimates[name]
    estimate = estimate_from(partial(stored_source, keys.problem), keys.problem, goal)
    content = estimate.as_dict() | {"provenance": provenance(keys.study, name)}
    files: Files = {products.estimate_name(name): versioned_json(content)}
    if estimate.mean is not None:
        files[products.estimate_name(name, "vtu")] = partial(keys.problem.write_field, estimate)
    return files


def table_files(keys: Keys) -> Files:
    """Return all of a study's tables as JSON, CSV and LaTeX, and its provenance."""
    if keys.combinations:
        tables = sweep_tables(_outcomes(keys))
    else:
        source_of = partial(stored_source, keys.problem)
        own = Products(keys)
        tables = study_tables(keys.problem, source_of, _estimates(own), _impact(keys))
        drawn = [name for name in keys.settings.realisation_names() if name.endswith(".json")]
        if drawn:
            rows = [own.read(name)["row"] for name in drawn]
            tables["realisations"] = Table.of("Realisations", _OF_REALISATIONS, rows)
    content = {"tables": {name: asdict(table) for name, table in tables.items()}}
    files: Files = {products.TABLES: versioned_json(content)}
    for name, table in tables.items():
        files |= _reported(f"tables/{name}.csv", table.as_csv(), f"{table.title}. {table.note}")
        files[f"tables/{name}.tex"] = table.as_latex()
    return files | {"provenance.json": versioned_json(provenance(keys.study))}


def figure_files(keys: Keys) -> Files:
    """Return all of a study's figures as PNG and PDF, and its maps as GeoTIFF and GeoJSON."""
    from pmlmc.reporting.canvas import png_and_pdf  # planning does without Matplotlib
    from pmlmc.reporting.figures import study_figures
    from pmlmc.reporting.geojson import zone_lines
    from pmlmc.reporting.geotiff import geotiff_writers
    from pmlmc.reporting.sweep_charts import sweep_figures

    own = Products(keys)
    maps = keys.problem.maps()
    estimates = _estimates(own)
    fields = {
        name: maps.read(own.folder / products.estimate_name(name, "vtu"))
        for name, estimate in estimates.items()
        if estimate["norm"] and not estimate["failure"]
    }
    samples = [name for name in keys.settings.realisation_names() if name.endswith(".vtu")]
    sample = maps.read(own.folder / samples[0]) if samples else None
    if keys.combinations:
        pictures = list(sweep_figures(_outcomes(keys)))
    else:
        pictures = list(study_figures(maps, _tables(own), estimates, fields, sample, _impact(keys)))
    titles = {picture.name: picture.title for picture in pictures}
    files: Files = {products.FIGURES: versioned_json({"titles": titles})}
    if not pictures:
        files[".report/figures/.empty"] = ""  # the folder is one of the rule's outputs
    for name, title, draw in pictures:
        png, pdf = png_and_pdf(draw)
        files[f"figures/{name}.pdf"] = pdf
        files |= _reported(f"figures/{name}.png", png, title)
    files |= zone_lines(maps, estimates, fields)
    return files | geotiff_writers(maps, estimates, fields, sample)


def report_files(keys: Keys) -> Files:
    """Return the page that holds all of a study's tables and figures."""
    from pmlmc.reporting.report import report_page

    own = Products(keys)
    pictures = {
        name: (title, (own.folder / f"figures/{name}.png").read_bytes())
        for name, title in own.read(products.FIGURES)["titles"].items()
    }
    warnings = _warnings(keys, _estimates(own))
    page = report_page(
        keys.study, keys.problem.wording, _tables(own), pictures, warnings, provenance(keys.study)
    )
    return {products.REPORT: page}


def remake_file(keys: Keys, name: str) -> None:
    """Write one file of a product again, such as a single table, and leave the rest alone."""
    gather = {"realisations": realisation_files, "figures": figure_files, "tables": table_files}
    gather["estimates"] = partial(estimate_files, name=Path(name).stem)
    files = gather[Path(products.main_file(name)).parent.name](keys)
    own = Products(keys)
    if name not in files:
        raise PmlmcError(f"{own.folder / name}: the study gives no such file")
    own.rewrite(name, files[name])


def answers(keys: Keys) -> str:
    """Return a study's current results in words, however far its run went."""
    own = Products(keys)
    stale = own.stale()
    done = _estimates(own, stale)
    lines = []
    if own.is_current(products.TABLES, stale) and len(done) == len(own.estimates):
        lines.append(summary(_tables(own), _warnings(keys, done)))
    elif done:
        tables = {"answers": answers_table(done, keys.problem.wording)}
        is_prepared = all(map(Path.exists, keys.problem.stage_files(0)))
        assumptions = keys.problem.assumptions() if is_prepared else None
        if assumptions:
            tables["assumptions"] = assumptions
        lines.append(summary(tables, _warnings(keys, done)))
    if own.is_current(products.REPORT, stale):
        lines.append(f"  Report: {own.folder / products.REPORT}")
    elif stale:
        lines.append(
            f"  {own.folder} still holds results from before the study or its samples changed."
        )
    return "\n".join([f"\n{keys.study.name}\n", *lines]) if lines else f"{keys.study.name}: done."


def unanswered(keys: Keys) -> list[str]:
    """Return an error for each cause that has left some of a study's estimates with no answer."""
    if keys.combinations:
        return [error for each in keys.combinations for error in unanswered(each)]
    if not keys.problem.model.costly_level:  # only its runs may fail without failing their job
        return []
    own = Products(keys)
    names: dict[str, list[str]] = {}
    for name, estimate in _estimates(own, own.stale()).items():
        names.setdefault(keys.problem.wording.why_unanswered(estimate), []).append(name)
    return [
        f"Error: {keys.study.name} has no answer for {', '.join(names[cause])}, since {cause}."
        for cause in filter(None, names)
    ]


def _outcomes(keys: Keys) -> list[Outcome]:
    """Read the results of each of a sweep's combinations. Any other study has none."""
    if not isinstance(keys.study, Sweep):
        return []
    outcomes = []
    for each, swept in zip(keys.combinations, keys.study.combinations.values(), strict=True):
        own = Products(each)
        tables = _tables(own) if each.settings.has_experiments else {}
        references = {name: goal.reference for name, goal in each.settings.estimates.items()}
        wording = each.problem.wording
        outcomes.append(Outcome(swept.values, _estimates(own), references, tables, wording))
    return outcomes


def _impact(keys: Keys) -> Impact | None:
    return read_impact(Archive(keys.impact_file)) if keys.problem.observed else None


def _reported(name: str, content: str | bytes, caption: str) -> Files:
    """Return a file, with a copy and a caption in the folder that `snakemake --report` shows."""
    return {name: content, f".report/{name}": content, f".report/{name}.txt": caption}


def _estimates(own: Products, stale: set[Path] | None = None) -> Estimates:
    """Read all of a study's estimates, or only the current ones if its `stale` files are given."""
    return {
        name: own.read(main)
        for main, name in own.estimates.items()
        if stale is None or own.is_current(main, stale)
    }


def _tables(own: Products) -> dict[str, Table]:
    return {name: Table(**table) for name, table in own.read(products.TABLES)["tables"].items()}


def _warnings(keys: Keys, estimates: Estimates) -> list[str]:
    """Return each warning once, after the names of the estimates that it concerns."""
    own = [(name, text) for name, estimate in estimates.items() for text in estimate["warnings"]]
    concerned: dict[str, list[str]] = {}
    for name, text in *own, *sweep_warnings(_outcomes(keys)):
        concerned.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in concerned.items()]
