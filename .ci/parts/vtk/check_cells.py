"""Write cells of every kind with this VTK, pass them through ./dotd, and measure all that dotd has written here so far.

Run under one VTK, another, and the first again, it has each read what came from both.
"""

import importlib
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

core: Any = importlib.import_module("vtkmodules.vtkCommonCore")
model: Any = importlib.import_module("vtkmodules.vtkCommonDataModel")
filters: Any = importlib.import_module("vtkmodules.vtkFiltersCore")
general: Any = importlib.import_module("vtkmodules.vtkFiltersGeneral")
sources: Any = importlib.import_module("vtkmodules.vtkFiltersSources")
verdict: Any = importlib.import_module("vtkmodules.vtkFiltersVerdict")
xml: Any = importlib.import_module("vtkmodules.vtkIOXML")
support: Any = importlib.import_module("vtkmodules.util.numpy_support")

VERSION = core.vtkVersion.GetVTKVersion()
STRAIGHT = ["TETRA", "HEXAHEDRON", "WEDGE", "PYRAMID"]
CURVED = ["QUADRATIC_WEDGE", "QUADRATIC_TETRA", "LAGRANGE_HEXAHEDRON", "BEZIER_HEXAHEDRON", "LAGRANGE_WEDGE"]


def dotd(line: str) -> None:
    done = subprocess.run(["./dotd", *line.split()], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{line}\n{done.stderr}")


def cubes() -> Any:
    """A unit cube in cells of each kind."""
    joined = filters.vtkAppendFilter()
    for kind in STRAIGHT + CURVED:
        source = sources.vtkCellTypeSource()
        source.SetCellType(getattr(model, f"VTK_{kind}"))
        source.SetCellOrder(3)
        source.Update()
        joined.AddInputData(source.GetOutput())
    joined.Update()
    return joined.GetOutput()


def write_back() -> None:
    grid = cubes()
    cells = grid.GetNumberOfCells()
    field = support.numpy_to_vtk(np.zeros(cells), deep=True)
    field.SetName("p")
    grid.GetCellData().AddArray(field)
    writer = xml.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName("mesh.vtu")
    assert writer.Write()
    dotd("simulate lorenz --snapshots 1000 --dt 0.02 --force --out lorenz.npy")
    states = np.load("lorenz.npy") @ np.random.default_rng(0).normal(size=(3, cells))
    np.save("states.npy", states)
    np.save("few.npy", states[:2])
    flags = "--coordinates mesh.vtu --dt 0.02 --time-axis first"
    dotd(f"learn states.npy {flags} --steps 1 --figures none --out {VERSION}")
    dotd(f"predict {VERSION} few.npy {flags} --out {VERSION}.pvd")


def is_valid(path: Path) -> bool:
    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    sizes = verdict.vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    volumes = support.vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    weights = support.vtk_to_numpy(grid.GetCellData().GetArray("weights"))
    error = max(np.abs(volumes / weights - 1).max(), abs(volumes.sum() / len(STRAIGHT + CURVED) - 1))
    straight = [
        i for i in range(len(volumes)) if grid.GetCell(i).IsLinear()
    ]  # the validator fails on sound curved cells
    faulty = [i for i in straight if int(general.vtkCellValidator.Check(grid.GetCell(i), 1e-6))]
    print(f"VTK {VERSION} reads {path}: {len(volumes)} volumes within {error:.0e}, faulty cells {faulty}")
    return bool(error < 1e-5) and not faulty


if __name__ == "__main__":
    if not Path(f"{VERSION}.pvd").exists():
        write_back()
    sys.exit(not all([is_valid(path) for path in Path().glob("*_vtu/dotd_000000.vtu")]))
