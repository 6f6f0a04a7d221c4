"""This package reads Gmsh, VTK and XDMF files into plain arrays.

Start with `read_mesh` in `read.py`. It picks a reader by the file's suffix, and returns a `RawMesh`
(`raw_mesh.py`), which `pmlmc.mesh.importing` converts to simplices.

Within this package, a ValueError or a LookupError means that the file contradicts itself, and
`read_mesh` reports it as damaged. A sound file that is not supported raises a PmlmcError instead.
"""
