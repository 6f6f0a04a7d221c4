"""The bodies of the rules that write under results/STUDY. Each gathers one product's files."""

import io
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import StoredSource
from pmlmc.errors import PmlmcError
from pmlmc.jobs import products
from pmlmc.jobs.products import Files, Products, versioned_json
from pmlmc.jobs.provenance import provenance
from pmlmc.posterior.records import Impact, read_impact
from pmlmc.problem.recording import Recording
from pmlmc.problem.results import estimate_from, study_tables
from pmlmc.reporting.answers import Estimates, in_words
from pmlmc.reporting.summary import summary
from pmlmc.reporting.table import Table
from pmlmc.storage.archive import Archive


def write(keys: Keys, inputs: list[str], gather: Callable[..., Files], *arguments: str) -> None:
    """Write the product whose files one of the functions below gathers from `inputs`."""
    Products(keys).write(gather(keys, *arguments), inputs)


def mesh_files(keys: Keys, level: str) -> Files:
    """Return a level's mesh as a VTU file, in the user's coordinates."""
    return {products.mesh_name(level): partial(keys.problem.write_mesh, int(level))}


def realisation_files(keys: Keys) -> Files:
    """Return a VTU file of the conductivity and the pressure for each of the first samples."""
    wanted = keys.study.settings.realisations
    assert wanted
    write = keys.problem.realisation_writer(wanted.level)
    names = (products.realisation_name(wanted.level, sample) for sample in range(wanted.count))
    return {name: partial(write, sample) for sample, name in enumerate(names)}


def estimate_files(keys: Keys, name: str) -> Files:
    """Merge an estimate's chunks, and return its JSON file and, for a field, its VTU file.

    Every round is replayed, so an unfinished run cannot be mistaken for a finished one.
    """
    goal = keys.study.settings.estimates[name]
    estimate = estimate_from(partial(_stored_source, keys), keys.problem, goal)
    content = estimate.as_dict() | {"provenance": provenance(keys.study, name)}
    files: Files = {products.estimate_name(name): versioned_json(content)}
    if estimate.mean is not None:
        files[products.estimate_name(name, "vtu")] = partial(keys.problem.write_field, estimate)
    return files


def table_files(keys: Keys) -> Files:
    """Return all of a study's tables as JSON, CSV and LaTeX, and its provenance."""
    source_of = partial(_stored_source, keys)
    tables = study_tables(keys.problem, source_of, _estimates(keys), _impact(keys))
    content = {"tables": {name: asdict(table) for name, table in tables.items()}}
    files: Files = {products.TABLES: versioned_json(content)}
    for name, table in tables.items():
        files |= _reported(f"tables/{name}.csv", table.as_csv(), f"{table.title}. {table.note}")
        files[f"tables/{name}.tex"] = table.as_latex()
    return files | {"provenance.json": versioned_json(provenance(keys.study))}


def figure_files(keys: Keys) -> Files:
    """Return all of a study's figures as PNG and PDF, and its maps as GeoTIFF."""
    from pmlmc.reporting.figures import study_figures
    from pmlmc.reporting.geotiff import geotiff_writers

    folder = Products(keys).folder
    maps = keys.problem.maps()
    estimates = _estimates(keys)
    fields = {
        name: maps.read(folder / products.estimate_name(name, "vtu"))
        for name, estimate in estimates.items()
        if estimate["norm"] and not estimate["failure"]
    }
    wanted = keys.study.settings.realisations
    sample = maps.read(folder / products.realisation_name(wanted.level)) if wanted else None
    pictures = list(study_figures(maps, _tables(keys), estimates, fields, sample, _impact(keys)))
    titles = {picture.name: picture.title for picture in pictures}
    files: Files = {products.FIGURES: versioned_json({"titles": titles})}
    for name, title, draw in pictures:
        png, files[f"figures/{name}.pdf"] = _png_and_pdf(draw)
        files |= _reported(f"figures/{name}.png", png, title)
    return files | geotiff_writers(maps, estimates, fields, sample)


def report_files(keys: Keys) -> Files:
    """Return the page that holds all of a study's tables and figures."""
    from pmlmc.reporting.report import report_page

    own = Products(keys)
    pictures = {
        name: (title, (own.folder / "figures" / f"{name}.png").read_bytes())
        for name, title in own.read(products.FIGURES)["titles"].items()
    }
    warnings = _warnings(_estimates(keys))
    page = report_page(
        keys.study, keys.problem.wording, _tables(keys), pictures, warnings, provenance(keys.study)
    )
    return {products.REPORT: page}


def remake_file(keys: Keys, name: str) -> None:
    """Write one file of a product again, such as a single table, and leave the rest alone."""
    gather = {"realisations": realisation_files, "figures": figure_files, "tables": table_files}
    gather["estimates"] = partial(estimate_files, name=Path(name).stem)
    files = gather[Path(products.main_file(name)).parent.name](keys)
    path = Products(keys).folder
    if name not in files:
        raise PmlmcError(f"{path / name}: the study gives no such file")
    Products(keys).rewrite(name, files[name])


def answers(keys: Keys) -> str:
    """Return a study's current results in words, however far its run went."""
    own = Products(keys)
    names = keys.study.settings.estimates
    stale = own.stale()

    def is_current(main: str) -> bool:
        return (own.folder / main).exists() and own.folder / main not in stale

    done = _current_estimates(own, stale, names)
    if is_current(products.TABLES) and len(done) == len(names):
        lines = [summary(_tables(keys), _warnings(done))]
    elif done:
        rows = [in_words(name, done, keys.problem.wording) for name in done]
        tables = {"answers": Table.of("", "", rows)}
        is_prepared = all(map(Path.exists, keys.problem.stage_files(0)))
        assumptions = keys.problem.assumptions() if is_prepared else None
        if assumptions:
            tables["assumptions"] = assumptions
        lines = [summary(tables, _warnings(done))]
    else:
        lines = []
    if is_current(products.REPORT):
        lines.append(f"  Report: {own.folder / products.REPORT}")
    elif stale:
        lines.append(
            f"  {own.folder} still holds results from before the study or its samples changed."
        )
    return "\n".join([f"\n{keys.study.name}\n", *lines]) if lines else f"{keys.study.name}: done."


def unanswered(keys: Keys) -> list[str]:
    """Return an error for each cause that has left some of a study's estimates with no answer."""
    own = Products(keys)
    names: dict[str, list[str]] = {}
    for name, each in _current_estimates(own, own.stale(), keys.study.settings.estimates).items():
        names.setdefault(keys.problem.wording.why_unanswered(each), []).append(name)
    return [
        f"Error: {keys.study.name} has no answer for {', '.join(names[cause])}, since {cause}."
        for cause in filter(None, names)
    ]


def _current_estimates(own: Products, stale: set[Path], names: Iterable[str]) -> Estimates:
    """Return those of the named estimates that have been written and are not stale."""
    mains = {name: products.estimate_name(name) for name in names}
    return {
        name: own.read(main)
        for name, main in mains.items()
        if (own.folder / main).exists() and own.folder / main not in stale
    }


def _impact(keys: Keys) -> Impact | None:
    return read_impact(Archive(keys.impact_file)) if keys.problem.observed else None


def _stored_source(keys: Keys, recording: Recording) -> StoredSource:
    """Return the source of one recording's cached samples."""
    return StoredSource(Keys(keys.problem, recording))


def _png_and_pdf(draw: Callable[[], Any]) -> tuple[bytes, bytes]:
    """Draw a figure in the project's style, and return it in both formats."""
    import matplotlib

    from pmlmc.reporting.canvas import STYLE

    with matplotlib.rc_context(STYLE):
        figure = draw()
        # The default compression takes twice as long, for files a little smaller.
        figure.savefig(png := io.BytesIO(), format="png", pil_kwargs={"compress_level": 3})
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    return png.getvalue(), pdf.getvalue()


def _reported(name: str, content: str | bytes, caption: str) -> Files:
    """Return a file, with a copy and a caption in the folder that `snakemake --report` shows."""
    return {name: content, f".report/{name}": content, f".report/{name}.txt": caption}


def _estimates(keys: Keys) -> dict[str, dict[str, Any]]:
    own = Products(keys)
    return {name: own.read(products.estimate_name(name)) for name in keys.study.settings.estimates}


def _tables(keys: Keys) -> dict[str, Table]:
    stored = Products(keys).read(products.TABLES)["tables"]
    return {name: Table(**table) for name, table in stored.items()}


def _warnings(estimates: dict[str, dict[str, Any]]) -> list[str]:
    """Return each warning once, after the names of the estimates that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, estimate in estimates.items():
        for warning in estimate["warnings"]:
            concerned.setdefault(warning, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in concerned.items()]
