"""Single samples to look at."""

from functools import partial
from pathlib import Path

from pmlmc.cache.keys import Keys
from pmlmc.jobs import products
from pmlmc.jobs.products import Products
from pmlmc.mesh.vtu import write_vtu
from pmlmc.models.darcy.model import Darcy
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series


def draw_realisations(keys: Keys) -> None:
    wanted, model = keys.study.settings.realisations, keys.problem.model
    assert wanted and isinstance(model, Darcy)
    mesh, fields = model.element(wanted.level).carrier, model.conductivity.sampler([wanted.level])
    sampler = Sampler(keys.ensemble, Series("random", wanted.level))

    def write(sample: int, path: Path) -> None:
        conductivity = fields(sampler.normals(sample, 1))[0][0, :, 0].copy()
        pressure = sampler.outputs(sample, 1)["fine"][0, : len(mesh.points), 0]
        write_vtu(path, mesh, {"pressure": pressure}, {"conductivity": conductivity})

    names = [products.realisation_name(wanted.level, sample) for sample in range(wanted.count)]
    Products(keys).write(names[0], {name: partial(write, n) for n, name in enumerate(names)})
