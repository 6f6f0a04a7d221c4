"""A study's figures, as PNG and PDF."""

from functools import partial

import matplotlib

from pmlmc.cache.keys import Keys
from pmlmc.jobs import products
from pmlmc.jobs.outputs import results
from pmlmc.jobs.products import Content, Products, versioned_json
from pmlmc.mesh.vtu import read_data
from pmlmc.reporting.canvas import STYLE, save
from pmlmc.reporting.figures import FieldData, study_figures


def draw_figures(keys: Keys) -> None:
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
