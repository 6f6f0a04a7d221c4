"""The study that `pmlmc init --gis` writes, with the zones and lines of a drawing."""

import os
from pathlib import Path

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.models.darcy.keys.mesh import MeshSettings
from pmlmc.models.darcy.mesh_file import read_mesh_file
from pmlmc.readers.table.keys import one_line
from pmlmc.readers.text import read_text
from pmlmc.study.document import Document

_OF_A_FIT = {"units", "field", "description", "seed", "format", "crs"}

_GUESSES = """\
# A pmlmc study of a drawn site. `pmlmc check FILE` says what it will cost, and `pmlmc run FILE`
# runs it. Paths are relative to this file.
units: {{length: {unit}, time: d}}

# ln of the transmissivity. THESE VALUES ARE GUESSES: `pmlmc fit TABLE` prints your site's.
field:
  mean: 5 # or by zone, with the names that `recharge` lists below
  variance: 1
  correlation_length: {length:g}
"""

_SITE = """
mesh: {{gis: {gis}, size: {size:g}}}

flow:
  # Give at least one line a head. Each may instead have {{head: 0, conductance: 1}} or
  # {{inflow: 0.1}}, for each unit of its length. No water crosses the rest of the outline.
  boundaries:
{lines}
  # recharge: {zones} # by zone, or one number
  # wells: [{{{place}, rate: -500, radius: 0.15, name: supply}}]
  # porosity: 0.25
  # thickness: 20

# A tolerance is a root mean square error.
estimates:
  head: {{method: auto, quantity: head, norm: l2, tolerance: 0.1}}
  # level: {{method: auto, quantity: {{head_in: supply}}, statistic: {{quantile: 0.05}}, \
tolerance: 0.2}}
  # zone: {{method: auto, quantity: {{capture: supply, within: 3650}}, tolerance: 0.02}}
"""


def drawn_study(files: list[str], target: Path) -> tuple[str, list[str]]:
    """Return the text of a study of this drawing, to be saved as `target`, and notices.

    If `pmlmc fit` has begun that file, the text starts with all that it holds.
    """
    if target.exists() and not Document(target).data.keys() <= _OF_A_FIT:
        raise PmlmcError(f"{target} holds more than `pmlmc fit` prints; give another name")
    imported = read_mesh_file(Path(), MeshSettings(gis=tuple(files)), ())
    mesh = imported.mesh
    paths = [os.path.relpath(Path(file).resolve(), target.parent.resolve()) for file in files]
    lines = [
        f"    # {one_line(name)}: {{head: 0}} # {mesh.facet_sizes(edges).sum():.0f} long, "
        + ("inside" if mesh.is_inner(name) else "on the outline")
        for name, edges in mesh.boundaries.items()
    ]
    middle = mesh.centroids[((mesh.centroids - mesh.extent / 2) ** 2).sum(axis=1).argmin()]
    places = [f"group: {one_line(name)}" for name in imported.point_groups]
    start = _GUESSES.format(unit=imported.unit or "m", length=2 * imported.size)
    if target.exists():
        start = read_text(target, limits.STUDY_BYTES).rstrip() + "\n"
    text = start + _SITE.format(
        gis=one_line(paths if len(paths) > 1 else paths[0]),
        size=imported.size,
        lines="\n".join(lines),
        zones=one_line(dict.fromkeys(mesh.zones, 0)),
        place=places[0] if len(places) == 1 else f"at: {mesh.describe_point(middle.round())}",
    )
    return text, imported.notices
