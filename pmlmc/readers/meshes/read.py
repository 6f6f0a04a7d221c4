"""Reading a mesh file of any kind."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.gmsh import read_gmsh
from pmlmc.readers.meshes.modflow import check_not_inverted, drop_inactive_cells
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.meshes.tags import group_by_tags
from pmlmc.readers.meshes.vtk import read_vtk
from pmlmc.readers.meshes.xdmf import read_xdmf

_VTK = ".vtu", ".pvtu", ".pvd", ".vtm", ".vtk"  # FloPy's XML is .vtk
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
    if suffix not in (".msh", *_VTK, ".xdmf", ".xmf"):
        unknown = "not a known kind of mesh file; save it as .msh, .vtu or .xdmf"
        raise PmlmcError(_ADVICE.get(suffix, unknown))
    try:
        if path.is_file() and not path.stat().st_size:
            raise PmlmcError("is empty; export it again")
        with np.errstate(all="ignore"):  # what is not a number is refused where it matters
            if suffix == ".msh":
                return read_gmsh(path, groups_needed)
            mesh = read_vtk(path) if suffix in _VTK else read_xdmf(path)
    except KeyError as error:
        cause = f"{error} is missing or unknown"
    except (IndexError, OverflowError, RecursionError):
        cause = "a count or a reference points outside the file"
    except ValueError as error:
        cause = str(error)
    except OSError as error:
        raise PmlmcError(f"cannot be read ({error.strerror}); check the paths in it") from None
    else:
        drop_inactive_cells(mesh, tags)
        check_not_inverted(mesh)
        group_by_tags(mesh, tags, groups_needed)
        return mesh
    raise PmlmcError(f"is truncated or damaged ({cause[:200]}); export it again")
