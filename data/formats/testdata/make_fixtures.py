"""Write the test files of the readers with NumPy, SciPy, h5py, netCDF4, pandas and xarray.

    python make_fixtures.py FOLDER [RECORD.npy]

FOLDER/forms holds one record with dt 0.01 in every form, FOLDER/types holds it
in every real type, and FOLDER/cases holds files that each test one thing. The
record is RECORD.npy, or else the one that `value` gives in the Go tests.
"""

import datetime
import decimal
import importlib
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# These ship no types, or not in every version.
h5py: Any = importlib.import_module("h5py")
netcdf4: Any = importlib.import_module("netCDF4")
scipy_io: Any = importlib.import_module("scipy.io")
pandas: Any = importlib.import_module("pandas")
pyarrow: Any = importlib.import_module("pyarrow")
xarray: Any = importlib.import_module("xarray")
safetensors: Any = importlib.import_module("safetensors.numpy")

Array = NDArray[np.float64]
DT = 0.01


def pattern(rows: int, dim: int) -> Array:
    i, j = np.indices((rows, dim))
    return np.asarray(((7 * i * i + 31 * j + 5 * i * j) % 101 - 50) / 8, dtype=float)


def times(x: Array) -> Array:
    return np.arange(len(x), dtype=float) * DT


def cells(*runs: Array) -> NDArray[np.object_]:
    array = np.empty((len(runs), 1), dtype=object)
    for i, run in enumerate(runs):
        array[i, 0] = run
    return array


def write_text(out: Path, x: Array) -> None:
    table = np.column_stack([times(x), x])
    names = ["t"] + [f"x{j + 1}" for j in range(x.shape[1])]
    np.savetxt(out / "comma.csv", table, "%.17g", ",", header=",".join(names))
    np.savetxt(out / "tabs_no_header.csv", table, "%.17g", "\t")
    np.savetxt(out / "spaces.txt.gz", table, header=" ".join(names))
    plain = (out / "tabs_no_header.csv").read_text()
    sheet = "Versuch 3\n\n" + ";".join(names) + "\n"
    sheet += plain.replace("\t", ";").replace(".", ",")
    (out / "spreadsheet.csv").write_text(sheet, "utf-16", newline="\r\n")
    fortran = ("".join(f"{v:25.16E}" for v in row).replace("E", "D") for row in table)
    (out / "fortran.dat").write_text("\n".join(fortran) + "\n")
    start = datetime.datetime(2024, 2, 29, 23, 59, 59, 500000, datetime.UTC)
    dated = ["date," + ",".join(names[1:])]
    for t, row in zip(times(x), x, strict=True):
        stamp = (start + datetime.timedelta(seconds=t)).isoformat(" ", "milliseconds")
        dated.append(",".join([stamp, *map(str, row)]))
    (out / "dates.csv").write_text("\n".join(dated) + "\n", "utf-8-sig")


def write_numpy(out: Path, x: Array) -> None:
    table = np.column_stack([times(x), x])
    np.save(out / "time_column.npy", table)
    np.save(out / "fortran_big_endian.npy", np.asfortranarray(table.astype(">f8")))
    np.savez(out / "named.npz", x=x, t=times(x), sigma=10.0, names=["a", "b", "c"])
    np.savez_compressed(out / "solve_ivp.npz", y=x.T, t=times(x))
    np.savez(out / "step.npz", x, dt=np.float32(DT))
    stamps = np.datetime64("2024-01-31") + np.arange(len(x)) * np.timedelta64(10, "ms")
    np.savez(out / "datetime.npz", states=x, time=stamps)


def write_matlab(out: Path, x: Array) -> None:
    scipy_io.savemat(out / "v6.mat", {"t": times(x), "X": x.T, "note": "a run"})
    scipy_io.savemat(out / "v7.mat", {"y": x, "dt": DT}, do_compression=True)
    scipy_io.savemat(out / "struct.mat", {"sol": {"t": times(x), "y": x.T}})
    with h5py.File(out / "v73.mat", "w", userblock_size=512) as f:
        matlab_dataset(f, "X", x)
        matlab_dataset(f, "dt", np.array([[DT]]))
    mark_as_matlab(out / "v73.mat")


def matlab_dataset(group: Any, name: str, values: Array) -> Any:
    dataset = group.create_dataset(name, data=values.T, compression="gzip")
    dataset.attrs["MATLAB_class"] = np.bytes_("double")
    return dataset


def mark_as_matlab(path: Path) -> None:
    with path.open("r+b") as f:
        f.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")


def write_hdf5(out: Path, x: Array) -> None:
    with h5py.File(out / "group.h5", "w") as f:
        f.create_dataset("run/u", data=x, chunks=(16, 2), compression="gzip")
        f["run/time"] = times(x)
        f["run/loop"] = f["run"]
        f["title"] = "a run"
    with h5py.File(out / "labelled.h5", "w") as f:
        f["u"] = x.T.astype(">f8")
        f["u"].dims[1].label = "time"
        f.attrs["dt"] = DT


def write_netcdf(out: Path, x: Array) -> None:
    for name, form, records in [
        ("cdf1.nc", "NETCDF3_CLASSIC", True),
        ("cdf2.nc", "NETCDF3_64BIT_OFFSET", False),
        ("cdf5.nc", "NETCDF3_64BIT_DATA", True),
        ("netcdf4.nc", "NETCDF4", False),
    ]:
        with netcdf4.Dataset(out / name, "w", format=form) as f:
            f.createDimension("time", None if records else len(x))
            f.createDimension("z", x.shape[1])
            f.createVariable("z", "f4", "z")[:] = np.arange(x.shape[1])
            f.createVariable("time", "f8", "time")[:] = times(x)
            f["time"].units = "seconds since 2024-01-01"
            axes = ("time", "z") if records else ("z", "time")
            f.createVariable("u", "f8", axes)[:] = x if records else x.T
    with scipy_io.netcdf_file(out / "scipy.nc", "w") as f:
        f.createDimension("record", None)
        f.createDimension("z", x.shape[1])
        f.createVariable("u", "d", ("record", "z"))[:] = x
        f.dt = DT


def write_frames(out: Path, x: Array) -> None:
    frame = pandas.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])
    timed = frame.assign(t=times(x))
    elapsed = pandas.to_timedelta(10 * np.arange(len(x)), unit="ms")
    dated = frame.set_index((pandas.Timestamp("2024-02-29 23:59:59.9") + elapsed).as_unit("ns"))
    frame.set_index(elapsed).to_csv(out / "timedelta.csv")
    frame.set_index(elapsed).to_parquet(out / "timedelta_gzip.parquet", compression="gzip")
    timed.assign(site="A").to_parquet(out / "snappy.parquet", row_group_size=len(x) // 3)
    dated.to_parquet(out / "dates_zstd_v2.parquet", compression="zstd", data_page_version="2.0")
    dated.to_parquet(out / "int96_lz4.parquet", compression="lz4", use_deprecated_int96_timestamps=True)
    encodings = {"x1": "BYTE_STREAM_SPLIT", "__index_level_0__": "DELTA_BINARY_PACKED"}
    dated.to_parquet(out / "encodings.parquet", compression=None, use_dictionary=False, column_encoding=encodings)
    dated.to_excel(out / "dates.xlsx")
    with pandas.ExcelWriter(out / "titled.xlsx") as book:
        pandas.DataFrame({"About": ["a run"]}).to_excel(book, sheet_name="Notes", index=False)
        timed.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)


def write_types(out: Path) -> None:
    x = pattern(8, 3)
    arrays: dict[str, Any] = {"bool": x > 0, "longdouble": x.astype(np.longdouble)}
    for order, side in [("<", "little"), (">", "big")]:
        for code in ["f2", "f4", "f8"]:
            arrays[f"{code}_{side}"] = x.astype(order + code)
        for size in "1248":
            arrays[f"i{size}_{side}"] = (8 * x).astype(f"{order}i{size}")
            arrays[f"u{size}_{side}"] = (8 * x + 150).astype(f"{order}u{size}")
    np.savez_compressed(out / "types.npz", **arrays)
    with h5py.File(out / "types.h5", "w") as f:
        f.update(arrays)
    del arrays["longdouble"]
    scipy_io.savemat(out / "types.mat", arrays)


def write_fields(out: Path) -> None:
    u = pattern(12, 20).reshape(12, 4, 5)
    last = np.moveaxis(u, 0, -1)
    np.save(out / "field_fortran.npy", np.asfortranarray(u, dtype="f4"))
    grid = dict(zip("XY", np.indices((4, 5), dtype=float), strict=True))
    scipy_io.savemat(out / "field.mat", {"U": last, "t": times(u), **grid})
    scipy_io.savemat(out / "field_no_times.mat", {"U": last})
    np.savez(out / "field_two.npz", u=u[:, :2], v=u[:, 2:], x=np.arange(5), dt=DT)
    for name, form in [("packed3.nc", "NETCDF3_CLASSIC"), ("packed4.nc", "NETCDF4")]:
        with netcdf4.Dataset(out / name, "w", format=form) as f:
            for axis, length in [("time", None), ("y", 4), ("x", 5)]:
                f.createDimension(axis, length)
            f.createVariable("time", "i2", "time")[:] = 6 * np.arange(12)
            f["time"].units = "hours since 2024-01-01"
            f.createVariable("lat", "f4", ("y", "x"))[:] = u[0]
            v = f.createVariable("sst", "i2", ("time", "y", "x"), fill_value=-999)
            v.scale_factor, v.add_offset, v.coordinates = 0.125, 2.0, "lat"
            v[:] = np.ma.array(u, mask=np.arange(u.size).reshape(u.shape) == 27)
    with h5py.File(out / "unwritten.h5", "w") as f:
        f.create_dataset("u", u.shape, "f4", fillvalue=-999.9)[:11] = u[:11]


def write_steps(out: Path) -> None:
    u = pattern(12, 20).reshape(12, 4, 5)
    with h5py.File(out / "steps_groups.h5", "w") as f:
        f["x"] = u[0]
        for i, field in enumerate(u):
            f[f"step_{5 * i}/u"] = field
            f[f"step_{5 * i}"].attrs["time"] = i * DT
    with h5py.File(out / "steps_names.h5", "w") as f:
        for i, field in enumerate(u):
            f[f"u_{i}"], f[f"v_{i}"] = field[:2], field[2:]
            f[f"u_{i}"].attrs["t"] = f[f"v_{i}"].attrs["t"] = i * DT
    with h5py.File(out / "steps_vector.h5", "w") as f:
        f.update({f"u/{i}": field for i, field in enumerate(u)} | {"time": times(u)})
    with h5py.File(out / "scales.h5", "w") as f:
        f["tasks/b"], f["scales/sim_time"], f["scales/wall_time"] = u, times(u), 3 * times(u)
        f["scales/sim_time"].make_scale("sim_time")
        f["tasks/b"].dims[0].label = "t"
        f["tasks/b"].dims[0].attach_scale(f["scales/sim_time"])
    z = u[:, :2] + 1j * u[:, 2:]
    np.savez(out / "complex.npz", u=np.asfortranarray(z, dtype="c8"), dt=DT)
    scipy_io.savemat(out / "complex.mat", {"u": z, "t": times(u)}, do_compression=True)
    with h5py.File(out / "complex.h5", "w") as f:
        f["u"], f["t"] = z, times(u)
    scipy_io.savemat(out / "round_off.mat", {"u": u + 1e-10j, "t": times(u)})


def write_climate(out: Path) -> None:
    u = pattern(24, 30).reshape(24, 5, 6)
    grid = {
        "lat": ("lat", [60.0, 30, 0, -30, -60], {"units": "degrees_north"}),
        "lon": ("lon", 60.0 * np.arange(6), {"units": "degrees_east"}),
    }
    for name, step, units in [("months", "MS", "days"), ("days", "D", "days"), ("hours", "D", "hours")]:
        dates = pandas.date_range("2000-01-01", periods=len(u), freq=step)
        data = xarray.Dataset({"sst": (("time", "lat", "lon"), u)}, {"time": dates, **grid})
        encoding = {"time": {"units": f"{units} since 1990-01-01", "dtype": "i4"}}
        data.to_netcdf(out / f"{name}.nc", format="NETCDF3_64BIT", encoding=encoding)
    members = np.stack([pattern(30, 3), -pattern(30, 3)], axis=1)
    xarray.Dataset({"u": (("time", "member", "k"), members)}, {"time": times(members)}).to_netcdf(out / "members.nc")


def write_misleading(out: Path) -> None:
    """Files that hold the pattern at steps of DT, beside something that could be taken amiss."""
    x = pattern(30, 3)
    frame = pandas.DataFrame({"time": times(x), "a": x[:, 0], "b": x[:, 1], "c": x[:, 2]})
    frame.assign(id=[bytes(range(16))] * 30, tags=[["p", "q"]] * 30)[["tags", "id", *frame]].to_parquet(
        out / "nested.parquet",
        schema=pyarrow.schema(
            [("tags", pyarrow.list_(pyarrow.string())), ("id", pyarrow.binary(16))]
            + [(name, pyarrow.float64()) for name in frame]
        ),
    )
    frame.assign(s=[{"p": 1.0, "q": [2.0]}] * 30)[["s", *frame]].to_parquet(out / "struct.parquet")
    for i, style in enumerate([r"_-* #,##0.00\ _D_M_-", "0.00 s", '*d0.00"h";[Red]-0.00']):
        with pandas.ExcelWriter(out / f"styled_{i}.xlsx") as book:
            frame.to_excel(book, sheet_name="Data", index=False)
            sheet = book.sheets["Data"]
            for cell in sheet["A"]:
                cell.number_format = style
            sheet["G2"], sheet["H2"], sheet["G3"], sheet["H3"] = "mean #1", 1.25, "max\nof a", 19
    with netcdf4.Dataset(out / "range.nc", "w", format="NETCDF3_CLASSIC") as f:
        f.createDimension("time", 30)
        f.createDimension("k", 3)
        f.createVariable("time", "f8", "time")[:] = times(x)
        v = f.createVariable("u", "i2", ("time", "k"))
        v.scale_factor, v.add_offset = np.float32(0.125), np.float32(500)
        v.setncattr("valid_range", np.array([-7, 7], "f4"))
        v[:] = x
    with h5py.File(out / "pylom.h5", "w") as f:
        f["DATASET/FIELDS/P/value"], f["DATASET/VARIABLES/time/value"] = x.T, times(x)
        f["DATASET/xyz"] = pattern(3, 3)
    with h5py.File(out / "pdebench.h5", "w") as f:
        f["tensor"], f["t-coordinate"], f["x-coordinate"] = [x, x], DT * np.arange(31), np.arange(3.0)
    with h5py.File(out / "well.h5", "w") as f:
        f["t0_fields/p"], f["dimensions/time"] = np.reshape([x, x], (2, 30, 1, 3)), times(x)


def write_frames_in_cells(out: Path) -> None:
    frames = pattern(100, 6).reshape(100, 2, 3)
    scipy_io.savemat(out / "piv.mat", {"u": cells(*frames), "x": cells(*[frames[0]] * 100)}, do_compression=True)
    scipy_io.savemat(out / "piv_short.mat", {"u": cells(*frames[:12])}, do_compression=True)


def write_cases(out: Path) -> None:
    x = pattern(30, 3)
    jacobian = pattern(30, 9).reshape(30, 3, 3)
    np.savez(out / "operators.npz", x=x, f=2 * x, jacobian=np.asfortranarray(jacobian))
    np.savez(out / "operators_misfit.npz", x=x, f=x[1:])
    np.savez(out / "times_misfit.npz", x=x, t=times(x)[1:])
    np.savez(out / "vectors.npz", x=x[:, 0], y=x[:, 1], z=x[:, 2], t=times(x))
    scipy_io.savemat(out / "v4.mat", {"x": x}, format="4")
    pandas.DataFrame(x).rename(columns=str).to_feather(out / "table.feather")
    pandas.DataFrame({"x": list(x)}).to_parquet(out / "lists.parquet")
    holes = {"a": pandas.array([1, None, -3], "Int32"), "b": [True, False, True], "c": np.array([0.5, np.nan, 2], "f4")}
    exact = [decimal.Decimal(text) for text in ["1.25", "-2.50", "0.00"]]
    pandas.DataFrame(holes | {"d": exact, "e": ["1.5", None, "7"]}).to_parquet(out / "types.parquet")
    with h5py.File(out / "numbered_runs.h5", "w") as f:
        f["run_1/x"], f["run_1/t"], f["run_2/x"], f["run_2/t"] = x, times(x), x[:20], 2 * times(x[:20])
    np.save(out / "objects.npy", cells(x, x[1:]))
    runs = {"Y": cells(x.T, x[:20].T), "Time": cells(times(x), 2 * times(x[:20]))}
    scipy_io.savemat(out / "runs.mat", runs, do_compression=True, oned_as="column")
    scipy_io.savemat(out / "runs_v6.mat", runs)
    structs = np.array([(x, DT), (x[:20], 2 * DT)], dtype=[("x", "O"), ("dt", "O")])
    scipy_io.savemat(out / "runs_struct.mat", {"runs": structs})
    with h5py.File(out / "runs_v73.mat", "w", userblock_size=512) as f:
        members = f.create_group("#refs#")
        for name, runs_of_name in runs.items():
            references = [
                matlab_dataset(members, f"{name}{i}", np.atleast_2d(run)).ref for i, run in enumerate(runs_of_name.flat)
            ]
            f.create_dataset(name, data=[references], dtype=h5py.ref_dtype)
            f[name].attrs["MATLAB_class"] = np.bytes_("cell")
    mark_as_matlab(out / "runs_v73.mat")
    with h5py.File(out / "huge.h5", "w") as f:
        f.create_dataset("u", (10**6, 1000, 1000), "f4", chunks=(1, 100, 100))
    with h5py.File(out / "lzf.h5", "w") as f:
        f.create_dataset("u", data=np.ones((30, 3)), compression="lzf")
    tensors = {"w": x, "b": x[0].astype("f4"), "step": np.array(7, dtype="i8")}
    safetensors.save_file(tensors, out / "python.safetensors", {"version": "1"})


def main() -> None:
    root = Path(sys.argv[1])
    x = np.load(sys.argv[2]) if len(sys.argv) > 2 else pattern(40, 3)
    for name in ["forms", "types", "cases"]:
        (root / name).mkdir(parents=True, exist_ok=True)
    for write in [write_text, write_numpy, write_matlab, write_hdf5, write_netcdf, write_frames]:
        write(root / "forms", x)
    write_types(root / "types")
    for write_more in [write_fields, write_steps, write_climate, write_misleading, write_frames_in_cells, write_cases]:
        write_more(root / "cases")


if __name__ == "__main__":
    main()
