"""Write series of fields on meshes with VTK, meshio and pymech, into one archive.

    python make_meshes.py meshes.zip

Each folder is a series of three steps, 0.25 apart. Its field U is x + t and its
field p is (site number) + t. NAME.npy beside it holds the weights that VTK or
NumPy gives to its sites.
"""

import importlib
import itertools
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

vtk: Any = importlib.import_module("vtk")
support: Any = importlib.import_module("vtk.util.numpy_support")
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
        for write in [write_encodings, write_kinds, write_meshio, write_nek]:
            write(Path(folder))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", folder)


if __name__ == "__main__":
    main()
