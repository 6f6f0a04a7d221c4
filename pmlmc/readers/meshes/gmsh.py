"""Gmsh's files, as text or binary."""

import re
from dataclasses import replace
from pathlib import Path

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh2 import read_gmsh2
from pmlmc.readers.meshes.gmsh4 import read_gmsh4
from pmlmc.readers.meshes.gmsh_sections import Sections
from pmlmc.readers.meshes.tagged import TaggedMesh
from pmlmc.readers.text import decode, read_bytes


def read_gmsh(path: Path, groups_needed: bool) -> TaggedMesh:
    sections = Sections.of(read_bytes(path, limits.MESH_BYTES))
    mesh = read_gmsh4(sections) if sections.version == "4.1" else read_gmsh2(sections, path.stem)
    text = decode(b"\n".join(sections["PhysicalNames"]))
    lines = re.findall(r'(?<!\d)(\d)\s+(\d{1,18})\s+"([^\r\n]*)"', text)
    names = {(int(dimension), int(number)): name for dimension, number, name in lines}
    if groups_needed and names and sections.version != "4.1" and not len(mesh.members):
        raise PmlmcError(
            "names groups, but no cell is in one, as happens in format 2.2 with Mesh.SaveAll = 1; "
            "save it with Mesh.SaveAll = 0, or in format 4.1"
        )
    if sections["Periodic"]:
        mesh = mesh.told("its $Periodic section is ignored: no water passes between tied sides.")
    return replace(mesh, names=names)
