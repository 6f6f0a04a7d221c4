"""The page that holds it all."""

from pmlmc.cache.keys import Keys
from pmlmc.jobs import products
from pmlmc.jobs.outputs import results
from pmlmc.jobs.outputs.provenance import provenance
from pmlmc.jobs.products import Products
from pmlmc.reporting.report import report_page


def write_report(keys: Keys) -> None:
    study = keys.study
    page = report_page(
        study,
        results.tables(study),
        results.pictures(study),
        results.warnings(study),
        provenance(study),
    )
    Products(keys).write(products.REPORT, {products.REPORT: page})
