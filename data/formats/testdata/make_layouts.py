"""Write one random record in every format, layout and unit of time, each with its own library.

    python make_layouts.py OUT.tar.gz SEED [all]

cases.json in the archive lists the files, with the values and the times in seconds that each must give.
Without `all`, each format is written in each of its layouts and units, but not in every pair of the two.
"""

import contextlib
import importlib
import itertools
import json
import sys
import tarfile
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from make_fixtures import mark_as_matlab, matlab_dataset
from numpy.typing import NDArray

# These ship no types, or not in every version.
h5py: Any = importlib.import_module("h5py")
meshio: Any = importlib.import_module("meshio")
pandas: Any = importlib.import_module("pandas")
polars: Any = importlib.import_module("polars")
pymech: Any = importlib.import_module("pymech")
scipy_io: Any = importlib.import_module("scipy.io")
xarray: Any = importlib.import_module("xarray")

Array = NDArray[np.float64]
Options = dict[str, str]
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "milliseconds": 1e-3, "minutes": 60, "hours": 3600}
START = np.datetime64("2024-02-28T23:59:30")


@dataclass(frozen=True)
class Record:
    x: Array
    seconds: NDArray[np.int64]
    cuts: list[int]  # where its parts begin
    unit: str = ""

    def rows(self, begin: int, end: int) -> "Record":
        return replace(self, x=self.x[begin:end], seconds=self.seconds[begin:end])

    def pieces(self, layout: str) -> Iterator[tuple[int, "Record"]]:
        cuts = self.cuts if layout == "parts" else list(range(len(self.x)))
        for i, (begin, end) in enumerate(itertools.pairwise([*cuts, len(self.x)])):
            yield i + 8, self.rows(begin, end)  # numbers of one and of two digits

    def times(self) -> Any:
        """As numbers, dates or durations of NumPy."""
        kind, _, tick = self.unit.partition(" ")
        elapsed = self.seconds.astype("m8[s]")
        if kind == "dates":
            return (START + elapsed).astype(f"M8[{tick}]")
        if kind == "durations":
            return elapsed.astype(f"m8[{tick}]")
        return self.seconds / SECONDS.get(tick, 1)


def write_table(save: Callable[[Any, Path], Any], path: Path, r: Record, layout: str) -> Options:
    time = f"time ({r.unit.split()[1]})" if r.unit.startswith("named") else "time"
    table = pandas.DataFrame({time: r.times()} | {f"p{j:02d}": x for j, x in enumerate(r.x.T)})
    if layout in ("rows by time", "rows by probe", "snapshots"):
        table = table.melt(time, var_name="probe")
    if layout == "rows by time":
        table = table.sort_values(time, kind="stable")
    if layout == "runs":
        other = table.assign(**{name: -table[name] for name in table.columns[1:]})
        table = pandas.concat([table.assign(trial="a"), other.assign(trial="b")])
    save(table.reset_index(drop=True), path)
    return {}


def save_numbered(table: Any, path: Path) -> None:
    """With pandas' numbers of the rows, which start again in each part. In a snapshot they would be values."""
    table.to_csv(path, index=table.iloc[:, 0].nunique() > 1)


def write_npz(path: Path, r: Record, layout: str) -> Options:
    x, t = arranged(r, layout)
    np.savez(path, u=x, t=t)
    return {"runs": "1"} if layout == "runs" else {}


def arranged(r: Record, layout: str) -> tuple[Array, Any]:
    if layout == "snapshots":
        return r.x[0], r.times()[0]
    return {"time last": r.x.T, "parts, time last": r.x.T, "runs": np.stack([r.x, -r.x])}.get(layout, r.x), r.times()


def write_hdf5(path: Path, r: Record, layout: str) -> Options:
    with h5py.File(path, "w") as f:

        def add(group: str, x: Array, t: Any, name: str = "sim_time") -> None:
            f[f"{group}u"], f[group + name] = x, t
            if r.unit != "plain":
                f[group + name].attrs["units"] = r.unit.split()[1]

        if layout == "groups":
            for i, step in r.pieces(layout):
                add(f"step_{i}/", *arranged(step, "snapshots"), "time")
        elif layout == "groups of runs":
            add("0000/", r.x, r.times())
            add("0001/", -r.x, r.times())
        else:
            add("", *arranged(r, layout))
    return {"runs": "1"} if layout == "runs" else {}


def write_matlab(version: str, path: Path, r: Record, layout: str) -> Options:
    def cells(rows: list[list[Any]]) -> Any:
        array = np.empty((len(rows), len(rows[0])), dtype=object)
        for i, j in np.ndindex(array.shape):
            array[i, j] = np.atleast_2d(rows[i][j])
        return array

    x, t = arranged(r, layout)
    arrays = {
        "cells of snapshots": {"u": cells([[row.reshape(2, -1)] for row in r.x]), "t": t},
        "cells of runs": {"u": cells([[t, r.x.T], [t, -r.x.T]])},
        "ode45": {"sol": {"solver": "ode45", "x": t, "y": r.x.T, "idata": {"f3d": np.zeros((4, 7, len(r.x)))}}},
    }.get(layout, {"u": x, "t": t})
    if version == "5":
        scipy_io.savemat(path, arrays, do_compression=True)
        return {}

    def add(group: Any, name: str, value: Any) -> None:
        if isinstance(value, dict):
            for field in value.items():
                add(group.require_group(name), *field)
        elif isinstance(value, str):
            matlab_dataset(group, name, np.array([list(value.encode())])).attrs["MATLAB_class"] = np.bytes_("char")
        elif value.dtype == object:
            hidden = group.require_group("#refs#")
            references = [matlab_dataset(hidden, str(i), cell).ref for i, cell in enumerate(value.T.flat)]
            group.create_dataset(name, data=np.reshape(references, value.T.shape), dtype=h5py.ref_dtype)
        else:
            matlab_dataset(group, name, np.atleast_2d(value))

    with h5py.File(path, "w", userblock_size=512) as f:
        for item in arrays.items():
            add(f, *item)
    mark_as_matlab(path)
    return {}


def write_dataset(save: Callable[[Any, Path], Any], path: Path, r: Record, layout: str) -> Options:
    """xarray counts the times of each file from its first, in a unit that it chooses."""
    kind, _, calendar = r.unit.partition(" ")
    times = r.times()
    if kind == "calendar":
        start = xarray.date_range("2024-02-28 23:59:30", periods=1, calendar=calendar, use_cftime=True)[0]
        times = [start + pandas.Timedelta(seconds=s).to_pytimedelta() for s in r.seconds.tolist()]
    data = xarray.Dataset({"u": (("time", "k"), r.x)}, {"time": times})
    if kind == "named":
        data.time.attrs["units"] = calendar
    if layout == "runs":
        number = xarray.DataArray([0, 1], dims="number", name="number", attrs={"standard_name": "realization"})
        data = xarray.concat([data, -data], number).transpose("time", ...).assign_coords(number=number)
    if layout.endswith("time last"):
        data = data.transpose("k", "time")
    save(data.isel(time=0) if layout == "snapshots" else data, path)
    return {}


def squares(r: Record) -> tuple[Array, list[Any]]:
    """A point for each value, four to a square."""
    n = r.x.shape[1]
    points = [[i // 4 * 2 + (i + 1) // 2 % 2, i // 2 % 2, 0] for i in range(n)]
    return np.array(points, dtype=float), [("quad", np.arange(n).reshape(-1, 4))]


def write_vtk(path: Path, r: Record, layout: str) -> Options:
    ending = ".vtu" if path.suffix == ".pvd" else ".vtk"
    files = []
    for i, step in r.pieces(layout):
        files.append({"name": f"{path.stem}_{i}{ending}", "time": step.times()[0]})
        meshio.write_points_cells(path.with_name(files[-1]["name"]), *squares(r), point_data={"p": step.x[0]})
    sets = "".join('<DataSet timestep="{time}" file="{name}"/>'.format(**file) for file in files)
    collection = f'<VTKFile type="Collection"><Collection>{sets}</Collection></VTKFile>'
    path.write_text(collection if ending == ".vtu" else json.dumps({"file-series-version": "1.0", "files": files}))
    return {}


def write_xdmf(path: Path, r: Record, layout: str) -> Options:
    with contextlib.chdir(path.parent), meshio.xdmf.TimeSeriesWriter(path.name, data_format=layout) as writer:
        writer.write_points_cells(*squares(r))
        for t, x in zip(r.times(), r.x, strict=True):
            writer.write_data(t, point_data={"p": x})
    return {}


def write_nek(path: Path, r: Record, layout: str) -> Options:
    path.mkdir()
    for i, step in r.pieces(layout):
        data = pymech.core.HexaData(2, r.x.shape[1] // 4, [2, 2, 1], [2, 0, 1, 0, 0])
        data.time, data.istep, data.wdsz, data.endian = step.times()[0], i, 8, "little"
        for k, element in enumerate(data.elem):
            element.pos[0], element.pos[1] = [[k, k + 1], [k, k + 1]], [[0, 0], [1, 1]]
            element.pres[0] = step.x[0, 4 * k : 4 * k + 4].reshape(2, 2)
        pymech.writenek(path / f"box0.f{i:05d}", data)
    return {}


def write_openfoam(path: Path, r: Record, layout: str) -> Options:
    """A tetrahedron for each value. OpenFOAM's own files are in openfoam.zip."""

    def write(name: str, kind: str, items: list[Any], entry: str = "") -> None:
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(f"FoamFile {{ class {kind}; }}\n{entry}{len(items)}({' '.join(map(str, items))});")

    cells = range(r.x.shape[1])
    corners, faces = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], [(0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)]
    write("constant/polyMesh/points", "vectorField", [f"({x + k} {y} {z})" for k in cells for x, y, z in corners])
    sides = [f"3({a + 4 * k} {b + 4 * k} {c + 4 * k})" for k in cells for a, b, c in faces]
    write("constant/polyMesh/faces", "faceList", sides)
    write("constant/polyMesh/owner", "labelList", [k for k in cells for _ in faces])
    write("constant/polyMesh/neighbour", "labelList", [])
    for _, step in r.pieces(layout):
        write(f"{step.seconds[0]}/p", "volScalarField", list(step.x[0]), "internalField nonuniform List<scalar> ")
    return {}


def write_history(path: Path, r: Record, layout: str) -> Options:
    """Two values at each point, in Nek5000's format."""
    points = r.x.shape[1] // 2
    rows = np.column_stack([np.repeat(r.times(), points), r.x.reshape(-1, 2)])
    np.savetxt(path, rows, "%15.7E", "", header=str(points) + "\n0 0" * points, comments="")
    return {}


def write_samples(path: Path, r: Record, layout: str) -> Options:
    for _, step in r.pieces(layout):
        folder = path / str(step.seconds[0])
        folder.mkdir(parents=True)
        np.savetxt(folder / "p_cut.raw", np.column_stack([squares(r)[0], step.x[0]]), "%.9g", header="x y z p")
    return {}


@dataclass(frozen=True)
class Format:
    ending: str
    write: Callable[[Path, Record, str], Options]
    layouts: list[str]
    units: list[str]


def formats() -> dict[str, Format]:
    rows = ["time first", "rows by time", "rows by probe", "runs", "parts", "snapshots"]
    axes = ["time first", "time last", "parts", "parts, time last", "snapshots"]
    named = ["plain", "named ms", "named minutes"]
    typed = [f"{kind} {tick}" for kind in ["dates", "durations"] for tick in ["ms", "us", "ns"]]
    calendars = [f"calendar {name}" for name in ["noleap", "360_day", "all_leap", "julian"]]

    def table(ending: str, save: Callable[[Any, Path], Any], units: list[str]) -> Format:
        return Format(ending, partial(write_table, save), rows, named + units)

    def dataset(ending: str, save: Callable[[Any, Path], Any], layouts: list[str]) -> Format:
        return Format(ending, partial(write_dataset, save), [*layouts, "runs"], named + typed[2::3] + calendars)

    matlab = [*axes, "cells of snapshots", "cells of runs", "ode45"]
    return {
        "text": table(".csv", save_numbered, typed[::3]),
        "gzip": table(".txt.gz", lambda table, path: table.to_csv(path, sep=";", decimal=",", index=False), []),
        "Excel": table(".xlsx", lambda table, path: table.to_excel(path, index=False), typed[:1]),
        "pyarrow": table(".parquet", lambda table, path: table.to_parquet(path), [*typed, "durations s"]),
        "fastparquet": table(".parquet", lambda table, path: table.to_parquet(path, engine="fastparquet"), typed),
        "polars": table(".parquet", lambda table, path: polars.from_pandas(table).write_parquet(path), typed),
        "NumPy": Format(".npz", write_npz, [*axes, "runs"], ["plain", *typed]),
        "HDF5": Format(".h5", write_hdf5, [*axes, "runs", "groups", "groups of runs"], named),
        "MATLAB": Format(".mat", partial(write_matlab, "5"), matlab, ["plain"]),
        "MATLAB 7.3": Format(".mat", partial(write_matlab, "7.3"), matlab, ["plain"]),
        "NetCDF 3": dataset(".nc", lambda data, path: data.to_netcdf(path, format="NETCDF3_64BIT"), axes),
        "NetCDF 4": dataset(".nc", lambda data, path: data.to_netcdf(path), axes),
        "VTK XML": Format(".pvd", write_vtk, ["steps"], ["plain"]),
        "VTK legacy": Format(".series", write_vtk, ["steps"], ["plain"]),
        "XDMF": Format(".xdmf", write_xdmf, ["HDF", "XML", "Binary"], ["plain"]),
        "Zarr 2": dataset(".zarr", lambda data, path: data.to_zarr(path, zarr_format=2), axes[:2]),
        "Zarr 3": dataset(".zarr", lambda data, path: data.to_zarr(path, zarr_format=3), axes[:2]),
        "Nek5000": Format("", write_nek, ["steps"], ["plain"]),
        "history points": Format(".his", write_history, ["steps"], ["plain"]),
        "samples": Format("", write_samples, ["steps"], ["plain"]),
        "OpenFOAM": Format("", write_openfoam, ["steps"], ["plain"]),
    }


def write_case(folder: Path, form: Format, r: Record, layout: str) -> tuple[Path, Options]:
    folder.mkdir()
    if not layout.startswith(("parts", "snapshots")):
        return folder / f"a{form.ending}", form.write(folder / f"a{form.ending}", r, layout)
    for i, piece in r.pieces(layout.split(",")[0]):
        form.write(folder / f"a_{i}{form.ending}", piece, layout)
    return folder, {}


def random_record(random: np.random.Generator) -> Record:
    """Its values are exact in every format, and one snapshot is missing."""
    rows, dim = int(random.integers(41, 50)), 4 * int(random.integers(1, 3))
    numbers = np.delete(np.arange(rows + 1), random.integers(5, rows - 5)) + random.integers(0, 100)
    cuts = [0, 12 + int(random.integers(0, 4)), 26 + int(random.integers(0, 4))]
    return Record(random.integers(-4000, 4000, (rows, dim)) / 8 + 1 / 16, numbers * random.choice([2, 30, 21600]), cuts)


def main() -> None:
    warnings.simplefilter("ignore")
    r = random_record(np.random.default_rng(int(sys.argv[2])))
    cases: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as root, tarfile.open(sys.argv[1], "w:gz") as archive:
        for name, form in formats().items():
            count = max(len(form.layouts), len(form.units))
            some = itertools.islice(zip(itertools.cycle(form.layouts), itertools.cycle(form.units[::-1])), count)
            for layout, unit in itertools.product(form.layouts, form.units) if sys.argv[3:] else some:
                path, options = write_case(Path(root, str(len(cases))), form, replace(r, unit=unit), layout)
                case = {"name": f"{name}/{layout}/{unit}", "path": str(path.relative_to(root)), "options": options}
                cases.append(case | {"runs": 1 + ("runs" in layout), "unit": unit != "plain"})
        listed = {"states": r.x.ravel().tolist(), "seconds": r.seconds.tolist(), "cases": cases}
        Path(root, "cases.json").write_text(json.dumps(listed))
        archive.add(root, ".", filter=lambda member: member.replace(mtime=0, uname="", gname="", deep=False))


if __name__ == "__main__":
    main()
