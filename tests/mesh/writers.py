"""One tagged mesh, saved in many formats and dialects.

A mesh here is `points` and `blocks`: for each type of cell, its meshio name, cells and tags.
"""

import base64
import itertools
import lzma
import zlib
from functools import partial

import h5py
import lz4.block
import meshio
import numpy as np

VTK = {"vertex": 1, "line": 3, "triangle": 5, "polygon": 7, "pixel": 8, "quad": 9, "tetra": 10}
VTK |= {"voxel": 11, "hexahedron": 12, "wedge": 13, "polyline": 4}
GMSH = {"vertex": (15, 0), "line": (1, 1), "triangle": (2, 2), "quad": (3, 2), "tetra": (4, 3)}
XDMF = {"vertex": "Polyvertex", "line": "PolyLine", "triangle": "Triangle", "tetra": "Tetrahedron"}
MIXED = {"vertex": [1, 1], "line": [2, 2], "triangle": [4], "tetra": [6]}
PACKERS = {
    "ZLib": zlib.compress,
    "LZMA": partial(lzma.compress, preset=0),
    "LZ4": partial(lz4.block.compress, store_size=False),
}


def vtu(path, *pieces, form="ascii", packer=None, header=32, order="<", array="MaterialIDs"):
    """`form` is ascii, binary, or how the arrays are appended: raw or base64."""
    appended = bytearray()

    def data_array(name, values, extra=""):
        kind = "Float" if values.dtype.kind == "f" else "Int"
        start = f'<DataArray type="{kind}{8 * values.itemsize}" Name="{name}" {extra} format='
        if form == "ascii":
            return f'{start}"ascii">{_text(values)}</DataArray>'
        data = values.astype(values.dtype.newbyteorder(order)).tobytes()
        sizes = [len(data)]
        if packer:
            blocks = [PACKERS[packer](data[i : i + 512]) for i in range(0, len(data), 512)]
            sizes, data = [len(blocks), 512, len(data) % 512, *map(len, blocks)], b"".join(blocks)
        parts = [np.array(sizes, f"{order}u{header // 8}").tobytes(), data]
        encoded = b"".join(parts if form == "raw" else map(base64.b64encode, parts))
        if form == "binary":
            return f'{start}"binary">{encoded.decode()}</DataArray>'
        appended.extend(encoded)
        return f'{start}"appended" offset="{len(appended) - len(encoded)}"/>'

    body = ""
    for points, blocks in pieces:
        rows = [(VTK[kind], *row) for kind, *rest in blocks for row in zip(*rest, strict=True)]
        types, cells, tags = zip(*rows, strict=True)
        body += f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(rows)}">\n<Points>'
        body += data_array("Points", np.asarray(points) * 1.0, 'NumberOfComponents="3"')
        body += "</Points>\n<Cells>" + data_array("connectivity", np.concatenate(cells))
        body += data_array("offsets", np.cumsum(list(map(len, cells))))
        body += data_array("types", np.int8(types)) + "</Cells>\n"
        body += f"<CellData>{data_array(array, np.int32(tags)) if array else ''}</CellData></Piece>"
    text = f'<VTKFile type="UnstructuredGrid" header_type="UInt{header}" '
    text += f'compressor="vtk{packer}DataCompressor" ' * bool(packer)
    text += f'byte_order="{"Big" if order == ">" else "Little"}Endian">\n'
    text += f"<UnstructuredGrid>{body}</UnstructuredGrid>\n"
    tail = b'<AppendedData encoding="%b">_%b\n</AppendedData>' % (form.encode(), appended)
    path.write_bytes(text.encode() + tail * bool(appended) + b"</VTKFile>")
    return path


def pieces_of(mesh, count):
    """Deal the cells out in turn. Each piece has a copy of the nodes that it uses."""
    points, blocks = mesh
    for piece in range(count):
        dealt = [(kind, cells[piece::count], tags[piece::count]) for kind, cells, tags in blocks]
        used = np.unique(np.concatenate([cells.ravel() for _, cells, _ in dealt]))
        yield points[used], [(kind, np.searchsorted(used, c), tags) for kind, c, tags in dealt]


def listed(path, mesh):
    names = [vtu(path.with_name(f"{i}.vtu"), p).name for i, p in enumerate(pieces_of(mesh, 2))]
    kind, entry = {
        ".pvtu": ("PUnstructuredGrid", '<Piece Source="{}"/>'),
        ".pvd": ("Collection", '<DataSet timestep="0" file="{}"/>'),
        ".vtm": ("vtkMultiBlockDataSet", '<DataSet file="{}"/>'),
    }[path.suffix]
    entries = "".join(map(entry.format, names))
    path.write_text(f'<VTKFile type="{kind}"><{kind}>{entries}</{kind}></VTKFile>')


def msh(path, mesh, version="4.1", order=None, names=()):
    """Binary if a byte order is given. The nodes' numbers fall, with gaps."""
    points, blocks = mesh
    number = 3 * np.arange(len(points), 0, -1)

    def put(kind, *values):
        return np.array(values, order + kind).tobytes() if order else f"{_text(values)} ".encode()

    count, end = sum(len(cells) for _, cells, _ in blocks), b"" if order else b"\n"
    groups = [(*GMSH[k], int(t), c[tags == t]) for k, c, tags in blocks for t in np.unique(tags)]
    groups.sort(key=lambda group: group[1])
    sections = {"PhysicalNames": "\n".join([str(len(names)), *names]).encode()}
    if version == "2.2":
        rows = [put("i4", n) + put("f8", *p) + end for n, p in zip(number, points, strict=True)]
        sections["Nodes"] = b"%d\n" % len(points) + b"".join(rows)
        sections["Elements"] = b"%d\n" % count
        for kind, _, tag, cells in groups:
            sections["Elements"] += put("i4", kind, len(cells), 2) if order else b""
            for cell in cells:
                row = [1, tag, tag] if order else [1, kind, 2, tag, tag]
                sections["Elements"] += put("i4", *row, *number[cell]) + end
    else:
        sections["Entities"] = put("u8", *np.bincount([g[1] for g in groups], minlength=4))
        sections["Nodes"] = put("u8", 1, len(points), 3, number[0]) + put("i4", 0, 1, 0)
        sections["Nodes"] += put("u8", len(points), *number) + end + put("f8", *points.ravel())
        sections["Elements"] = put("u8", len(groups), count, 1, count) + end
        for entity, (kind, dimension, tag, cells) in enumerate(groups, 1):
            sections["Entities"] += put("i4", entity) + put("f8", *[0] * (6 if dimension else 3))
            sections["Entities"] += put("u8", 1) + put("i4", tag) + put("u8", 0) * bool(dimension)
            sections["Elements"] += put("i4", dimension, entity, kind) + put("u8", len(cells)) + end
            sections["Elements"] += b"".join(put("u8", 1, *number[cell]) + end for cell in cells)
    first = f"{version} {int(bool(order))} 8".encode() + (b"\n" + put("i4", 1) if order else b"")
    named = [(k.encode(), body) for k, body in ({"MeshFormat": first} | sections).items()]
    path.write_bytes(b"".join(b"$%b\n%b\n$End%b\n" % (k, body, k) for k, body in named))
    return path


def fenics(path, mesh, legacy):
    """A grid for the mesh, and one for each dimension's tags, which borrows its nodes."""
    points, blocks = mesh
    where = "/Xdmf/Domain/Grid/Geometry"
    borrowed = f'<xi:include xpointer="xpointer({where})"/>'
    borrowed = f'<Geometry Reference="XML">{where}</Geometry>' if legacy else borrowed
    grids = _topology(*blocks[-1][:2]) + f"<Geometry>{_item(points)}</Geometry></Grid>"
    for kind, cells, tags in blocks:
        grids += f"<Grid>{borrowed}{_topology(kind, cells[::-1, ::-1])}"
        grids += f'<Attribute Name="{kind}s" Center="Cell">{_item(tags[::-1])}</Attribute></Grid>'
    _xdmf(path, f"<Grid>{grids}")


def opengeosys(path, mesh):
    """A series in time, each step a slice of the arrays, in a mixed topology."""
    points, blocks = mesh
    stream = np.concatenate([[*MIXED[kind], *cell] for kind, cells, _ in blocks for cell in cells])
    arrays = {"geometry": points, "topology": stream, "ids": np.concatenate([b[2] for b in blocks])}
    items = {}
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        for key, values in arrays.items():
            file[key], shape = values[None], _text(values.shape)
            ranges = f"{'0 ' * values.ndim}0:{'1 ' * values.ndim}1:1 {shape}:1 {shape}"
            items[key] = f'<DataItem Dimensions="{shape}" Format="HDF">{path.stem}.h5:/{key}|'
            items[key] += f"{ranges}</DataItem>"
    first = '<Geometry Type="XYZ">{geometry}</Geometry><Topology Type="Mixed">{topology}</Topology>'
    first += '<Attribute Center="Cell" Name="MaterialIDs">{ids}</Attribute>'
    later = '<xi:include xpointer="element(/1/1/1/1/1)"/>'
    steps = f"<Grid>{first.format(**items)}</Grid><Grid>{later}</Grid>"
    _xdmf(path, f'<Grid CollectionType="Temporal" GridType="Collection">{steps}</Grid>')


def xdmf_pieces(path, mesh):
    grids = [
        f'<Grid>{_topology(kind, cells)}<Geometry Type="X_Y_Z">{"".join(map(_item, points.T))}'
        f'</Geometry><Attribute Name="zone" Center="Cell">{_item(tags)}</Attribute></Grid>'
        for points, blocks in pieces_of(mesh, 2)
        for kind, cells, tags in blocks
        if len(cells)
    ]
    _xdmf(path, f'<Grid GridType="Collection" CollectionType="Spatial">{"".join(grids)}</Grid>')


def by_meshio(path, mesh, **options):
    points, blocks = mesh
    tags = {"gmsh:physical": [block[2] for block in blocks]}
    meshio.Mesh(points, [block[:2] for block in blocks], cell_data=tags).write(path, **options)


def _text(values):
    return " ".join(str(value) for value in np.asarray(values, object).ravel())


def _item(values):
    return f'<DataItem Dimensions="{_text(values.shape)}" Precision="8">{_text(values)}</DataItem>'


def _topology(kind, cells):
    start = f'<Topology TopologyType="{XDMF[kind]}" NumberOfElements="{len(cells)}">'
    return f"{start}{_item(cells)}</Topology>"


def _xdmf(path, grids):
    namespace = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
    path.write_text(f'<Xdmf Version="3.0" {namespace}><Domain>{grids}</Domain></Xdmf>')


_VTU = itertools.product(("binary", "raw", "base64"), (None, *PACKERS), ((32, "<"), (64, ">")))
WRITERS = {
    "ascii.vtu": vtu,
    **{
        f"{f}-{p}-{h}.vtu": partial(vtu, form=f, packer=p, header=h, order=o)
        for f, p, (h, o) in _VTU
    },
    "pieces.vtu": lambda path, mesh: vtu(path, *pieces_of(mesh, 2), form="raw"),
    **dict.fromkeys(("list.pvtu", "list.pvd", "list.vtm"), listed),
    **{
        f"{version}-{name}.msh": partial(msh, version=version, order=order)
        for version in ("2.2", "4.1")
        for name, order in (("text", None), ("little", "<"), ("big", ">"))
    },
    "dolfinx.xdmf": partial(fenics, legacy=False),
    "dolfin.xdmf": partial(fenics, legacy=True),
    "opengeosys.xdmf": opengeosys,
    "pieces.xdmf": xdmf_pieces,
    "meshio.vtu": by_meshio,
    **{f"meshio-{f}.xdmf": partial(by_meshio, data_format=f) for f in ("XML", "HDF", "Binary")},
}
