"""Write Zarr stores with xarray and zarr, into one archive.

    python make_zarr.py zarr.zip

Every store in same/ holds the 12 × 6 values of pattern() in the Go tests, and
those of xarray have a time every 6 hours. NAME.npy is what zarr or xarray
reads from each store in cases/.
"""

import importlib
import itertools
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

numcodecs: Any = importlib.import_module("numcodecs")
pd: Any = importlib.import_module("pandas")
xr: Any = importlib.import_module("xarray")
zarr: Any = importlib.import_module("zarr")

ROWS, COLUMNS = np.ogrid[:12, :6]
PATTERN = ((7 * ROWS * ROWS + 31 * COLUMNS + 5 * ROWS * COLUMNS) % 101 - 50) / 8
TIME = pd.date_range("2001-01-01", periods=12, freq="6h")


def dataset(values: Any) -> Any:
    latitude = xr.Variable("lat", [60.0, 0.0], {"units": "degrees_north"})
    coordinates = {"time": TIME, "lat": latitude, "lon": [0.0, 10, 20], "height": 2.0, "name": ("lon", ["a", "b", "c"])}
    return xr.Dataset({"sst": (("time", "lat", "lon"), values.reshape(12, 2, 3))}, coordinates, {"drift": np.nan})


def write_xarray(out: Path) -> None:
    holed = PATTERN.copy()
    holed[:, 1] = holed[5:10, 3:] = np.nan  # one chunk is all missing
    for version in [2, 3]:
        dataset(PATTERN).to_zarr(out / f"same/xarray_{version}", zarr_format=version)
        with zarr.storage.ZipStore(out / f"same/xarray_{version}.zip", mode="w") as store:
            dataset(PATTERN).to_zarr(store, zarr_format=version)
        encodings = {
            "nan": {},
            "filled": {"_FillValue": -9999.9, "dtype": "f4"},
            "packed": {"_FillValue": -32767, "dtype": "i2", "scale_factor": 0.125, "add_offset": 1.0},
        }
        for name, encoding in encodings.items():
            path = out / f"cases/{name}_{version}"
            dataset(holed).to_zarr(path, zarr_format=version, encoding={"sst": {**encoding, "chunks": (5, 1, 3)}})
            np.save(f"{path}.npy", xr.open_zarr(path).sst.values.reshape(12, 6))
    sharded = {"sst": {"chunks": (2, 1, 2), "shards": (8, 2, 2)}}
    dataset(PATTERN).to_zarr(out / "same/xarray_sharded", encoding=sharded)
    dataset(PATTERN).transpose("lat", "lon", "time").to_zarr(out / "same/xarray_time_last", group="ocean")
    members = xr.concat([dataset(PATTERN + k) for k in range(2)], "member")
    members.to_zarr(out / "members")


def save(path: Path, values: Any, **options: Any) -> None:
    options = {"chunks": (5, 4), **options}
    array = zarr.create_array(path, shape=values.shape, dtype=values.dtype, attributes={"dt": 6}, **options)
    array[:] = values


def write_layouts(out: Path) -> None:
    codecs = zarr.codecs
    for name in ["Blosc", "Zstd", "Zlib", "GZip", "BZ2", "LZ4"]:
        save(out / f"same/{name}", PATTERN, zarr_format=2, compressors=getattr(numcodecs, name)())
    nested = {"name": "v2", "separator": "/"}
    save(out / "same/fortran", PATTERN.astype(">f4"), zarr_format=2, order="F", chunk_key_encoding=nested)
    save(out / "same/filters", PATTERN, zarr_format=2, filters=[numcodecs.Delta("<f8"), numcodecs.Shuffle(8)])
    save(out / "same/plain", PATTERN.astype("f2"), compressors=None, chunk_key_encoding={"name": "v2"})
    save(out / "same/big", PATTERN, serializer=codecs.BytesCodec(endian="big"), compressors=codecs.GzipCodec())
    save(out / "same/checked", PATTERN, compressors=[codecs.BloscCodec(), codecs.Crc32cCodec()])
    turns = [codecs.TransposeCodec(order=(1, 2, 0)), codecs.TransposeCodec(order=(0, 2, 1))]
    save(out / "same/turned", PATTERN.reshape(12, 2, 3), chunks=(5, 2, 3), filters=turns)
    save(out / "same/index_first", PATTERN, chunks=(2, 2), shards={"shape": (6, 4), "index_location": "start"})
    sparse = PATTERN.copy()
    sparse[:4] = sparse[6:8, :2] = 3  # a whole shard, and a chunk of another
    save(out / "cases/sparse", sparse, chunks=(2, 2), shards=(4, 4), fill_value=3)
    np.save(out / "cases/sparse.npy", sparse)
    save(out / "cases/zeros", (sparse - 3).astype("i2"), chunks=(2, 2), zarr_format=2)
    np.save(out / "cases/zeros.npy", (sparse - 3).astype("i2"))
    save(out / "cases/complex", PATTERN + 1j * PATTERN[::-1])
    np.save(out / "cases/complex.npy", np.hstack([PATTERN, PATTERN[::-1]]))
    save(out / "lzma", PATTERN, zarr_format=2, compressors=numcodecs.LZMA())


def write_blosc(out: Path) -> None:
    """Several blocks and a shorter last one, with matches that are long and far apart."""
    ramp = np.arange(66_001) // 50 % 700
    for name, shuffle in itertools.product(["blosclz", "lz4", "zlib", "zstd"], range(3)):
        compressor = numcodecs.Blosc(name, 5, shuffle, blocksize=1 << 16)
        values = ramp.astype("f4" if shuffle else "i2")[:, None]
        save(out / f"blosc/{name}_{shuffle}", values, chunks=values.shape, zarr_format=2, compressors=compressor)


def main() -> None:
    warnings.simplefilter("ignore")  # of what is not yet in the specification
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "same").mkdir()
        for write in [write_xarray, write_layouts, write_blosc]:
            write(Path(folder))
        shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", folder)


if __name__ == "__main__":
    main()
