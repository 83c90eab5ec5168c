"""Write the record of a row with walls, and its exact growth and first mode.

Usage: python walled_records.py ROW CACHE SHARED
SHARED is the folder of walls.py, twin.py and openfoam-squares, whose output is kept in CACHE/raw.
"""

import runpy
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import netCDF4
import numpy as np
import walled_flows as flows
from walled_flows import Floats

MODE_STRIDE = 13  # as in record.go
ROW, CACHE, SHARED = sys.argv[1], Path(sys.argv[2]).resolve(), Path(sys.argv[3]).resolve()
RAW = CACHE / "raw"


def run_shared(name: str, *command: str) -> None:
    """Run a script of SHARED, unless its result is there."""
    if not (RAW / f"{name}_truth.npz").exists():
        subprocess.run([sys.executable, str(SHARED / command[0]), *command[1:]], cwd=RAW, check=True, stdout=sys.stderr)


def walls(name: str) -> tuple[Floats, Floats, Floats, float]:
    """Return the snapshots, the first mode, the growth and the step that walls.py gives."""
    run_shared(name, "walls.py", name)
    record, truth = np.load(RAW / f"{name}.npz"), np.load(RAW / f"{name}_truth.npz")
    return record["x"], truth["mode"], truth["growth"], float(record["dt"])


def save_exact(modes: Floats, growth: Floats, dt: float, first: int = 0, **more: Floats) -> None:
    """Write the reference. Its modes begin at the row first."""
    kept = modes[::MODE_STRIDE].astype("f8")
    arrays = {"index": first + np.arange(0, len(modes), MODE_STRIDE), "modes": kept.reshape(len(kept), 1, -1)}
    stretch = dt * (np.cumsum(growth, 0) - growth)
    np.savez(
        CACHE / f"{ROW}.exact.npz", allow_pickle=False, exponents=growth.mean(0), stretch=stretch, **arrays, **more
    )


def save(x: Floats, modes: Floats, growth: Floats, dt: float) -> None:
    """Write a plain array in single precision, and its reference."""
    np.savez(CACHE / f"{ROW}.npz", x=x.astype("f4", copy=False), dt=dt)
    save_exact(modes, growth, dt)


def noisy(name: str, share: float) -> None:
    """Add white noise, as a share of the root mean square of the fluctuations."""
    x, *rest = walls(name)
    size = share * (x[::10] - x[::10].mean(0)).std()
    save(x + size * np.random.default_rng(4).standard_normal(x.shape, "f4"), *rest)  # type: ignore[arg-type]


def thinned(name: str, stride: int = 1, count: int | None = None) -> None:
    """Keep every stride-th of the first snapshots."""
    x, modes, growth, dt = walls(name)
    means = growth[:count].reshape(-1, stride, growth.shape[1]).mean(1)
    save(x[:count:stride], modes[:count:stride], means, stride * dt)


def box_u() -> None:
    """Keep one of the box's two components."""
    x, modes, growth, dt = walls("box")
    save(x[..., 0], modes[..., 0], growth, dt)


def unresolved() -> None:
    """Run the box at a Reynolds number that its grid is far too coarse for."""
    script = runpy.run_path(str(SHARED / "walls.py"))
    x, modes, growth = script["record"](script["box"](re=300, n=32, h=0.025), 4, 0.1, 4000)
    save(x, modes, growth, 0.1)


def convection_si() -> None:
    """Write the cell as air, 10 cm high and heated by 20 K, in NetCDF."""
    x, modes, growth, dt = walls("convection")
    height, heating, mean_temperature, gravity = 0.1, 20.0, 293.0, 9.81
    speed = np.sqrt(gravity * heating / mean_temperature * height)
    scales, seconds = np.array([speed, speed, heating]), height / speed
    with netCDF4.Dataset(CACHE / f"{ROW}.nc", "w") as file:
        spacing = height / (x.shape[2] + 1)
        for name, length, step in (
            ("time", len(x), dt * seconds),
            ("y", x.shape[2], spacing),
            ("x", x.shape[1], spacing),
        ):
            file.createDimension(name, length)
            coordinate = file.createVariable(name, "f8", (name,))
            coordinate[:], coordinate.units = step * np.arange(1, length + 1), "s" if name == "time" else "m"
        for i, (name, unit, offset) in enumerate([("u", "m s-1", 0), ("v", "m s-1", 0), ("T", "K", mean_temperature)]):
            variable = file.createVariable(name, "f4", ("time", "y", "x"))
            variable[:], variable.units = offset + float(scales[i]) * x[..., i].swapaxes(1, 2), unit
    weights = np.repeat(scales**-2, x[0, ..., 0].size)  # so that modes are compared as without units
    save_exact((modes * scales.astype("f4")).swapaxes(1, 3), growth / seconds, dt * seconds, weights=weights)


def squares() -> None:
    """Link to the OpenFOAM case, whose twin is still settling for its first 50 snapshots."""
    if not (RAW / "squares").exists():
        shutil.copytree(SHARED / "openfoam-squares", RAW / "squares", copy_function=shutil.copyfile)
        subprocess.run(["chmod", "-R", "u+w", RAW / "squares"], check=True)
    run_shared("squares", "twin.py", "squares", "100", "700")
    truth, volumes, settling = np.load(RAW / "squares_truth.npz"), np.load(RAW / "squares.npz")["weights"], 50
    t = truth["t"][settling:]
    modes = np.pad(truth["mode"][settling:], [(0, 0), (0, 0), (0, 1)])
    (CACHE / ROW).unlink(missing_ok=True)
    (CACHE / ROW).symlink_to("raw/squares")
    dt = t[1] - t[0]
    save_exact(modes, truth["growth"][settling:, None], dt, round(t[0] / dt), weights=np.repeat(volumes, 3))


def triangles() -> None:
    """Write the velocities in the ellipse, and its mesh as VTK."""
    points, cells, _ = flows.ellipse_mesh()
    with (CACHE / f"{ROW}.vtk").open("w") as file:
        header = f"# vtk DataFile Version 3.0\nellipse\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {len(points)} double"
        np.savetxt(file, points, "%.17g %.17g 0", header=header, comments="")
        np.savetxt(file, cells, "3 %d %d %d", header=f"CELLS {len(cells)} {4 * len(cells)}", comments="")
        file.write(f"CELL_TYPES {len(cells)}\n" + "5\n" * len(cells))
    simulated(flows.ellipse(), 0.2, 5, 4000, 500)


def simulated(system: flows.System, dt: float, substeps: int, snapshots: int, spin_up: int) -> None:
    """Write a run of one of our own solvers."""
    x, modes, growth = flows.follow(system, dt, substeps, snapshots, spin_up)
    quarters = growth.reshape(4, -1).mean(1)
    if not quarters.min() > quarters.max() / 4:  # chaos in a small domain can be a long transient
        sys.exit(f"{ROW} does not stay chaotic on this machine: its quarters grow at {quarters}")
    save(x, modes, growth, dt)


ROWS: dict[str, Callable[[], None]] = {
    "box": lambda: thinned("box"),
    "box-noise": lambda: noisy("box", 0.02),
    "box-every-5": lambda: thinned("box", stride=5),
    "box-u": box_u,
    "unresolved": unresolved,
    "squares": squares,
    "convection": lambda: thinned("convection"),
    "convection-si": convection_si,
    "ginzburg": lambda: thinned("ginzburg"),
    "ginzburg-2000": lambda: thinned("ginzburg", count=2000),
    "ginzburg-noise": lambda: noisy("ginzburg", 0.01),
    "reaction": lambda: simulated(flows.reaction(), 0.75, 1, 12000, 2000),
    "channel": lambda: simulated(flows.channel(), 0.6, 2, 2500, 300),
    "triangles": triangles,
}

if __name__ == "__main__":
    RAW.mkdir(exist_ok=True)
    ROWS[ROW]()
