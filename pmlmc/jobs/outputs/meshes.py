"""A level's mesh, in the user's coordinates."""

from functools import partial

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import CachedPreprocessor
from pmlmc.jobs import products
from pmlmc.jobs.products import Products
from pmlmc.mesh.vtu import write_mesh


def export_mesh(keys: Keys, level: str) -> None:
    name = products.mesh_name(int(level))
    mesh = CachedPreprocessor(keys.study).mesh(int(level))
    Products(keys).write(name, {name: partial(write_mesh, mesh=mesh)})
