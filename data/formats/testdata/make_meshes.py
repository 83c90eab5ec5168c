"""Write series of fields on meshes with VTK, meshio and pymech, into one archive.

    python make_meshes.py meshes.zip

Each folder but curved/ is a series of three steps, 0.25 apart. Its field U is x + t and its
field p is (site number) + t. NAME.npy beside it holds the weights that VTK or
NumPy gives to its sites.
"""

import contextlib
import importlib
import itertools
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

vtk: Any = importlib.import_module("vtk")
support: Any = importlib.import_module("vtk.util.numpy_support")
h5py: Any = importlib.import_module("h5py")
meshio: Any = importlib.import_module("meshio")
pymech: Any = importlib.import_module("pymech")

Array = NDArray[np.float64]
TIMES = [0.0, 0.25, 0.5]
AXES = [np.array([0.0, 1, 3]), np.array([0.0, 0.5, 2, 3]), np.array([1.0, 2])]


def through(algorithm: Any, data: Any) -> Any:
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def add(group: Any, name: str, values: Any) -> None:
    array = support.numpy_to_vtk(np.asarray(values), deep=True)
    array.SetName(name)
    group.AddArray(array)


def points_of(data: Any) -> Array:
    return np.array([data.GetPoint(i) for i in range(data.GetNumberOfPoints())])


def with_fields(data: Any, t: float, on_points: bool, first: int = 0) -> Any:
    copy = data.NewInstance()
    copy.DeepCopy(data)
    group = copy.GetPointData() if on_points else copy.GetCellData()
    x = points_of(data if on_points else through(vtk.vtkCellCenters(), data))
    add(group, "U", x + t)
    add(group, "p", np.arange(first, first + len(x), dtype="f4") + t)
    group.SetActiveVectors("U")
    add(copy.GetFieldData(), "TimeValue", [t])
    return copy


def weights_of(data: Any, on_points: bool) -> Array:
    sizes = through(vtk.vtkCellSizeFilter(), data).GetCellData()
    cells: Array = np.abs([support.vtk_to_numpy(sizes.GetArray(name)) for name in ["Area", "Volume"]]).sum(axis=0)
    if not on_points:
        return cells
    weights = np.zeros(data.GetNumberOfPoints())
    for i, size in enumerate(cells):
        ids = data.GetCell(i).GetPointIds()
        weights[[ids.GetId(k) for k in range(ids.GetNumberOfIds())]] += size / ids.GetNumberOfIds()
    return weights


def image() -> Any:
    data = vtk.vtkImageData()
    data.SetExtent(1, 3, 0, 3, 0, 0)
    data.SetSpacing(0.5, 2, 1)
    data.SetOrigin(1, 2, 3)
    return data


def rectilinear() -> Any:
    data = vtk.vtkRectilinearGrid()
    data.SetDimensions(*map(len, AXES))
    for axis, values in zip("XYZ", AXES, strict=True):
        getattr(data, f"Set{axis}Coordinates")(support.numpy_to_vtk(values, deep=True))
    return data


def sheared(data: Any) -> Any:
    data.GetPoints().SetData(support.numpy_to_vtk(points_of(data) @ [[1, 0.5, 0], [0, 2, 0.25], [0, 0, 1]], deep=True))
    return data


def solids() -> Any:
    """One cell of each straight kind, and a polyhedron."""
    joined = vtk.vtkAppendFilter()
    for kind in ["TETRA", "HEXAHEDRON", "WEDGE", "PYRAMID", "PENTAGONAL_PRISM", "HEXAGONAL_PRISM", "POLYHEDRON"]:
        source = vtk.vtkCellTypeSource()
        source.SetCellType(getattr(vtk, f"VTK_{kind}"))
        source.SetBlocksDimensions(1, 1, 1)
        source.Update()
        joined.AddInputData(source.GetOutput())
    joined.Update()
    return sheared(joined.GetOutput())


def save(writer: Any, data: Any, path: Path) -> None:
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    assert writer.Write()


def series(out: Path, name: str, ending: str, writer: Any, data: Any, on_points: bool = False) -> None:
    (out / name).mkdir()
    np.save(out / f"{name}.npy", weights_of(data, on_points))
    for i, t in enumerate(TIMES):
        save(writer, with_fields(data, t, on_points), out / name / f"step_{5 * i}.{ending}")


def write_encodings(out: Path) -> None:
    binary = itertools.product(["inline", "base64", "raw"], ["None", "ZLib", "LZ4", "LZMA"])
    for i, (mode, compressor) in enumerate([("ascii", "None"), *binary]):
        writer = vtk.vtkXMLUnstructuredGridWriter()
        writer.SetDataMode({"ascii": 0, "inline": 1}.get(mode, 2))
        writer.SetEncodeAppendedData(mode == "base64")
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.SetBlockSize(1024)
        writer.SetHeaderType(64 if i % 2 else 32)
        writer.SetByteOrder(int(i % 3 > 0))
        series(out, f"vtu_{mode}_{compressor}", "vtu", writer, solids())


def write_kinds(out: Path) -> None:
    structured = sheared(through(vtk.vtkRectilinearGridToPointSet(), rectilinear()))
    surface = through(vtk.vtkGeometryFilter(), structured)
    kinds = {"vti": image(), "vtr": rectilinear(), "vts": structured, "vtp": surface, "vtu": solids()}
    for i, (ending, data) in enumerate(kinds.items()):
        for on_points in [False, True]:
            name = f"{ending}_{'points' if on_points else 'cells'}"
            series(out, name, ending, vtk.vtkXMLDataSetWriter(), data, on_points)
            legacy = vtk.vtkDataSetWriter()
            legacy.SetFileType(1 + on_points)
            series(out, f"legacy_{name}", "vtk", legacy, data, on_points != bool(i % 2))
    for binary in [False, True]:
        old = vtk.vtkUnstructuredGridWriter()
        old.SetFileVersion(42)
        old.SetFileType(1 + binary)
        series(out, f"legacy_42_{binary}", "vtk", old, solids())
    series(out, "pvtu", "pvtu", vtk.vtkXMLPUnstructuredGridWriter(), solids())
    (out / "vtm").mkdir()
    np.save(out / "vtm.npy", np.concatenate([weights_of(data, False) for data in [structured, solids()]]))
    for i, t in enumerate(TIMES):
        blocks = vtk.vtkMultiBlockDataSet()
        for k, (data, first) in enumerate([(surface, 0), (structured, 0), (solids(), structured.GetNumberOfCells())]):
            blocks.SetBlock(k, with_fields(data, t, False, first))
        save(vtk.vtkXMLMultiBlockDataWriter(), blocks, out / "vtm" / f"step_{i}.vtm")


def write_meshio(out: Path) -> None:
    points = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [3, 0, 0]])
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]]), ("line", [[0, 1]])]
    forms: dict[str, dict[str, Any]] = {
        "zlib.vtu": {},
        "lzma.vtu": {"compression": "lzma"},
        "plain.vtu": {"compression": None},
        "ascii.vtu": {"binary": False},
        "binary.vtk": {},
        "ascii.vtk": {"binary": False},
        "old.vtk": {"file_format": "vtk42"},
    }
    for form, options in forms.items():
        folder = out / f"meshio_{form.replace('.', '_')}"
        folder.mkdir()
        np.save(f"{folder}.npy", 0.5 * np.array([1, 4 / 3, 4 / 3, 1, 1 / 3]))
        entries = ""
        for i, t in enumerate(TIMES):
            meshio.Mesh(points, cells, {"U": points + t, "p": np.arange(5) + t}).write(folder / f"{i}{form}", **options)
            entries += f'<DataSet timestep="{t}" part="0" file="{i}{form}"/>'
        (folder / "all.pvd").write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')


def write_annotated(out: Path) -> None:
    """Legacy files with arrays of no numbers, and with a name for only one component."""
    for binary in [False, True]:
        folder = out / f"legacy_annotated_{binary}"
        folder.mkdir()
        np.save(f"{folder}.npy", weights_of(rectilinear(), False))
        for i, t in enumerate(TIMES):
            data = with_fields(rectilinear(), t, False)
            notes, bits = vtk.vtkStringArray(), vtk.vtkBitArray()
            for note in ["a b", "", "c" * 70, "d" * 20000, "POINTS", "e"]:
                notes.InsertNextValue(note)
                bits.InsertNextValue(len(note) % 2)
            for name, array in {"notes": notes, "bits": bits}.items():
                array.SetName(name)
                data.GetFieldData().AddArray(array)
                data.GetCellData().AddArray(array)
            data.GetCellData().GetArray("U").SetComponentName(0, "along")
            data.GetCellData().GetArray("U").GetRange(-1)  # is saved after the names
            writer = vtk.vtkDataSetWriter()
            writer.SetFileType(1 + binary)
            save(writer, data, folder / f"step_{i}.vtk")


def write_curved(out: Path) -> None:
    """A cubic hexahedron, and the same file under the version in which VTK numbered its edges otherwise."""
    source = vtk.vtkCellTypeSource()
    source.SetCellType(vtk.VTK_LAGRANGE_HEXAHEDRON)
    source.SetCellOrder(3)
    source.Update()
    (out / "curved").mkdir()
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetDataModeToAscii()
    save(writer, with_fields(source.GetOutput(), 0, True), out / "curved/new.vtu")
    old = re.sub('version="2.."', 'version="1.0"', (out / "curved/new.vtu").read_text())
    (out / "curved/old.vtu").write_text(old)
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(out / "curved/old.vtu"))
    reader.Update()
    save(writer, reader.GetOutput(), out / "curved/old_renumbered.vtu")


def write_xdmf(out: Path) -> None:
    points = np.array([[0.0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [3, 0, 0]])
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 4, 2]])]
    for form in ["HDF", "XML", "Binary"]:
        folder = out / f"xdmf_meshio_{form}"
        folder.mkdir()
        np.save(f"{folder}.npy", 0.5 * np.array([1, 4 / 3, 4 / 3, 1, 1 / 3]))
        with contextlib.chdir(folder), meshio.xdmf.TimeSeriesWriter("all.xdmf", form) as writer:
            writer.write_points_cells(points, cells)
            for t in TIMES:
                writer.write_data(t, {"U": points + t, "p": np.arange(5) + t})
    structured = sheared(through(vtk.vtkRectilinearGridToPointSet(), rectilinear()))
    box = vtk.vtkImageData()
    box.SetDimensions(3, 4, 2)
    box.SetSpacing(0.5, 2, 1)
    box.SetOrigin(1, 2, 3)
    wedges = vtk.vtkCellTypeSource()
    wedges.SetCellType(vtk.VTK_WEDGE)
    wedges.Update()
    kinds = {"box": box, "rectilinear": rectilinear(), "structured": structured, "wedges": wedges.GetOutput()}
    for (name, data), on_points in zip(kinds.items(), [True, True, False, False], strict=True):
        series(out, f"xdmf_{name}", "xmf", vtk.vtkXdmfWriter(), data, on_points)
        for i, t in enumerate(TIMES):  # the writer gives times only to a pipeline's steps
            path = out / f"xdmf_{name}/step_{5 * i}.xmf"
            path.write_text(path.read_text().replace("<Topology", f'<Time Value="{t}"/><Topology'))


def write_xdmf_dialects(out: Path) -> None:
    """The forms in which solvers write XDMF by hand, on two triangles."""
    points, triangles = np.array([[0.0, 0], [2, 0], [2, 1], [0, 3]]), np.array([[0, 1, 2], [0, 2, 3]])
    velocity, pressure = np.array([points + t for t in TIMES]), np.array([np.arange(4) + t for t in TIMES])

    def item(name: str, shape: str, more: str = "") -> str:
        return f'<DataItem Format="HDF" Precision="8" Dimensions="{shape}" {more}>&heavy;:/{name}</DataItem>'

    def slab(shape: str, bounds: str, source: str) -> str:
        numbers = f'<DataItem Format="XML" Dimensions="3 {len(shape.split())}">{bounds}</DataItem>'
        return f'<DataItem ItemType="HyperSlab" Dimensions="{shape}">{numbers}{source}</DataItem>'

    def field(name: str, values: str) -> str:
        kind = {"U": "Vector", "p": "Scalar"}[name]
        return f'<Attribute Name="{name}" AttributeType="{kind}" Center="Node">{values}</Attribute>'

    def in_time(grids: list[str], head: str = "") -> str:
        steps = "".join(f"<Grid>{grid}</Grid>" for grid in grids)
        return f'<Grid GridType="Collection" CollectionType="Temporal">{head}{steps}</Grid>'

    cells = item("triangles", "2 3", 'NumberType="Int"')
    mesh = f'<Topology TopologyType="Triangle" NumberOfElements="2">{cells}</Topology>'
    mesh += f'<Geometry GeometryType="XY">{item("points", "4 2")}</Geometry>'
    pointer = "/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry]"
    included = f'<xi:include xpointer="xpointer({pointer})"/>'
    referred = (
        '<Topology Reference="/Xdmf/Domain/Topology[1]"/><Geometry Reference="XML">/Xdmf/Domain/Geometry</Geometry>'
    )
    even = '<Time TimeType="HyperSlab"><DataItem Format="XML" Dimensions="3">0 0.25 3</DataItem></Time>'
    listed = f'<Time TimeType="List">{item("times", "3")}</Time>'
    all_u = item("U", "3 4 2")
    p = [field("p", slab("1 4", f"{i} 0 1 1 1 4", item("p", "3 4"))) for i in range(3)]
    u = [field("U", slab("1 4 2", f"{i} 0 0 1 1 1 1 4 2", all_u)) for i in range(3)]
    parts = ["".join(slab("1 4 1", f"{i} 0 {k} 1 1 2 1 4 1", all_u) for k in range(2)) for i in range(3)]
    joined = [field("U", f'<DataItem ItemType="Function" Function="JOIN($0, $1)">{both}</DataItem>') for both in parts]
    times = [f'<Time Value="{t}"/>' for t in TIMES]
    domains = {
        "fenics": f'<Grid GridType="Uniform">{mesh}</Grid>'
        + in_time([included + times[i] + u[i] for i in range(3)])
        + in_time([mesh + times[i] + p[i] for i in range(3)]),
        "petsc": mesh + in_time([referred + u[i] + p[i] for i in range(3)], even),
        "joined": in_time([mesh + joined[i] + p[i] for i in range(3)], listed),
    }
    for name, domain in domains.items():
        folder = out / f"xdmf_{name}"
        folder.mkdir()
        np.save(f"{folder}.npy", np.array([4, 1, 4, 3]) / 3)
        with h5py.File(folder / "all.h5", "w") as file:
            file.update({"points": points, "triangles": triangles, "U": velocity, "p": pressure, "times": TIMES})
        head = '<?xml version="1.0"?>\n<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" [<!ENTITY heavy "all.h5">]>\n'
        root = '<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">'
        (folder / "all.xmf").write_text(f"{head}{root}<Domain>{domain}</Domain></Xdmf>")


def write_nek(out: Path) -> None:
    """Two elements, stretched by x = s + s²/4, with the mesh in the first file only."""
    legendre = np.polynomial.Legendre.basis(3)
    nodes = np.concatenate([[-1], legendre.deriv().roots(), [1]])
    rule = 2 / (12 * legendre(nodes) ** 2)
    for dimension, size, order in [(2, 8, "little"), (3, 4, "big")]:
        folder = out / f"nek_{dimension}d"
        folder.mkdir()
        depth = (nodes, rule) if dimension == 3 else (np.zeros(1), np.ones(1))
        z, y, r = np.meshgrid(depth[0], nodes, nodes, indexing="ij")
        mass = np.einsum("k,j,i->kji", depth[1], rule, rule)
        np.save(f"{folder}.npy", np.ravel([mass * (1 + (r + 2 * e) / 2) for e in range(2)]))
        for i, t in enumerate(TIMES):
            data = pymech.core.HexaData(dimension, 2, r.shape[::-1], [dimension * (i == 0), dimension, 1, 0, 0])
            data.time, data.istep, data.wdsz, data.endian = t, i, size, order
            data.elmap = np.array([2, 1] if i == 1 else [1, 2], dtype="i4")
            for e, element in enumerate(data.elem):
                s = r + 2 * e
                element.pos[:] = [s + s * s / 4, y, z]
                element.vel[:] = element.pos + t
                element.pres[0] = r.size * e + np.arange(r.size).reshape(r.shape) + t
            pymech.writenek(str(folder / f"box0.f{i + 1:05d}"), data)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        of_vtk = [write_encodings, write_kinds, write_annotated, write_curved]
        for write in [*of_vtk, write_meshio, write_xdmf, write_xdmf_dialects, write_nek]:
            write(Path(folder))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", folder)


if __name__ == "__main__":
    main()
