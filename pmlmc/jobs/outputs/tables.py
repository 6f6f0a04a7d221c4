"""A study's tables, as JSON, CSV and LaTeX."""

from dataclasses import asdict

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import StoredSource
from pmlmc.jobs import products
from pmlmc.jobs.outputs import results
from pmlmc.jobs.outputs.provenance import provenance
from pmlmc.jobs.products import Content, Products, versioned_json
from pmlmc.reporting.tables import study_tables


def write_tables(keys: Keys) -> None:
    tables = study_tables(
        keys.problem,
        lambda recording: StoredSource(Keys(keys.problem, recording)),
        results.estimates(keys.study),
    )
    content = {"tables": {name: asdict(table) for name, table in tables.items()}}
    files: dict[str, Content] = {products.TABLES: versioned_json(content)}
    for name, table in tables.items():
        files |= {f"tables/{name}.csv": table.as_csv(), f"tables/{name}.tex": table.as_latex()}
    files["provenance.json"] = versioned_json(provenance(keys.study))
    Products(keys).write(products.TABLES, files)
