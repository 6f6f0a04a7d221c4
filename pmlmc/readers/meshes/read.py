"""Reading a mesh file of any kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh import read_gmsh
from pmlmc.readers.meshes.modflow import check_not_inverted, without_inactive_cells
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.meshes.tags import with_groups
from pmlmc.readers.meshes.vtk import read_vtk
from pmlmc.readers.meshes.xdmf import read_xdmf

_WITH_ARRAYS = {
    **dict.fromkeys((".vtu", ".pvtu", ".pvd", ".vtm", ".vtk"), read_vtk),  # FloPy's XML is .vtk
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
}
_ADVICE = {
    ".geo": "is Gmsh's geometry, not yet a mesh; mesh it, and save that as .msh",
    ".h5": "holds arrays only; name the .xdmf file beside it",
}


def read_mesh(path: Path, tags: Sequence[str] = (), groups_needed: bool = True) -> RawMesh:
    """Read a Gmsh, VTK or XDMF file, with its groups and without MODFLOW's inactive cells.

    `tags` names the cell arrays that hold group numbers. `groups_needed` says whether the
    boundaries must come from this file. Any fault in the file is raised as a PmlmcError.
    """
    suffix = path.suffix.lower()
    if suffix != ".msh" and suffix not in _WITH_ARRAYS:
        unknown = "not a known kind of mesh file; save it as .msh, .vtu or .xdmf"
        raise PmlmcError(_ADVICE.get(suffix, unknown))
    try:
        if path.is_file() and not path.stat().st_size:
            raise PmlmcError("is empty; export it again")
        with np.errstate(all="ignore"):  # what is not a number is refused where it matters
            if suffix == ".msh":
                return read_gmsh(path, groups_needed)
            mesh = _WITH_ARRAYS[suffix](path)
    except KeyError as error:
        cause = f"{error} is missing or unknown"
    except (IndexError, OverflowError, RecursionError):
        cause = "a count or a reference points outside the file"
    except ValueError as error:
        cause = str(error)
    except OSError as error:
        raise PmlmcError(f"cannot be read ({error.strerror}); check the paths in it") from None
    else:
        mesh = without_inactive_cells(mesh, tags)
        check_not_inverted(mesh)
        return with_groups(mesh, tags, groups_needed)
    raise PmlmcError(f"is truncated or damaged ({cause[:200]}); export it again")
