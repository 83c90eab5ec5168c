"""Run OpenFOAM in FOLDER/case, and hold FOLDER/dotd to OpenFOAM's own numbers and to VTK's reader.

python check_wake.py FOLDER WAKE.npz
"""

import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

vtk: Any = importlib.import_module("vtk")
support: Any = importlib.import_module("vtk.util.numpy_support")

Array = NDArray[np.float64]
CELLS, STEPS, DT = 5104, 150, 0.1


def run(line: str) -> str:
    done = subprocess.run(line.split(), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{line}\n{done.stdout[-2000:]}{done.stderr}")
    return done.stdout


def require(what: str, error: float, most: float) -> None:
    print(f"{what}: within {error:.1e}")
    if not error <= most:
        sys.exit(f"that is past {most}")


def set_control(entries: str) -> None:
    with open("case/system/controlDict", "a") as control:
        print(entries, file=control)


def field(path: str) -> Array:
    values = re.split(r"internalField[^(]*\(|\n\)\s*;", Path(path).read_text())[1]
    return np.array(values.replace("(", " ").replace(")", " ").split(), dtype=float).reshape(CELLS, -1)


def start_shedding(record: Path) -> None:
    """Start from a developed wake, for a short run from rest has no orbit to compare on."""
    wake = np.load(record)
    velocity = (wake["mean"] + wake["coefficients"][-1] @ wake["basis"]).reshape(CELLS, 2)
    values = "".join(f"({u:.6g} {v:.6g} 0)\n" for u, v in velocity)
    start = Path("case/0/U")
    start.write_text(start.read_text().replace("uniform (1 0 0)", f"nonuniform List<vector> {CELLS}(\n{values})", 1))


def solve() -> Array:
    """Leave the case, its export and an .npz with the same steps, and return the cell volumes."""
    os.environ.setdefault("WM_PROJECT_DIR", "/usr/share/openfoam")
    set_control(f"endTime {STEPS * DT};")
    run("blockMesh -case case")
    run("icoFoam -case case")
    set_control("writePrecision 15;")
    run("postProcess -case case -func writeCellVolumes -time 0")
    run("foamToVTK -case case -fields (U) -no-boundary -no-point-data")
    times, volumes = DT * np.arange(STEPS + 1), field("case/0/V")[:, 0]
    np.savez("same.npz", U=[field(f"case/{t:g}/U") for t in times], t=times, weights=volumes)
    return volumes


def modes_at(name: str) -> tuple[Any, Array]:
    """Return the last step of a series, as VTK reads it, and its modes."""
    steps = list(ElementTree.parse(f"{name}.pvd").iter("DataSet"))
    assert np.allclose([float(step.attrib["timestep"]) for step in steps], DT * np.arange(STEPS + 1))
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(steps[-1].attrib["file"])
    reader.Update()
    grid = reader.GetOutput()
    return grid, np.array([support.vtk_to_numpy(grid.GetCellData().GetArray(f"mode{k}")) for k in (1, 2)])


def marched_modes(name: str) -> Array:
    """Return the last marched modes. Those of a barely trained network would magnify the export's rounding."""
    saved = np.load(f"{name}/modes.npz")
    return np.reshape(saved["marched_modes"][-1] @ saved["basis"], (2, CELLS, 3))


def compare_forms(volumes: Array) -> None:
    exponents = {}
    forms = {"folder": "case", "export": "case/VTK", "npz": "same.npz --weights weights --coordinates case"}
    for name, form in forms.items():
        summary = run(f"./dotd learn {form} --modes 2 --steps 50 --figures none --json --out {name}")
        exponents[name] = np.array(json.loads(summary)["exponents"])
        run(f"./dotd predict {name} {form.split()[0]} --out {name}.pvd")
        _, modes = modes_at(name)
        gram = np.einsum("ick,c,jck->ij", modes, volumes, modes)
        require(f"{name}: modes orthonormal under OpenFOAM's volumes", np.abs(gram - np.eye(2)).max(), 1e-5)
        if name != "folder":
            require(f"{name}: the folder's exponents", np.abs(exponents[name] - exponents["folder"]).max(), 1e-4)
            cosines = np.einsum("ick,c,ick->i", marched_modes(name), volumes, marched_modes("folder"))
            require(f"{name}: the folder's modes", np.abs(1 - np.abs(cosines)).max(), 1e-5)


def compare_volumes(volumes: Array) -> None:
    grid, _ = modes_at("folder")
    ours = support.vtk_to_numpy(grid.GetCellData().GetArray("weights"))
    require("cell volumes are OpenFOAM's", np.abs(ours / volumes - 1).max(), 1e-6)
    sizes = vtk.vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    measured = support.vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    require("VTK finds those volumes in our cells", np.abs(measured / volumes - 1).max(), 1e-6)


def main() -> None:
    record = Path(sys.argv[2]).resolve()
    os.chdir(sys.argv[1])
    start_shedding(record)
    volumes = solve()
    compare_forms(volumes)
    compare_volumes(volumes)


if __name__ == "__main__":
    main()
