"""What is too large for memory goes to the command, and comes back, a part at a time."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import dotd
from dotd import _arrays, _writing

ALL = slice(None)


class Counted:
    """An array in chunks that counts how often each is read."""

    def __init__(self, values: Any, chunks: tuple[int, ...]) -> None:
        self.values, self.chunks, self.shape, self.dtype = values, chunks, values.shape, values.dtype
        self.reads = np.zeros([-(-n // chunk) for n, chunk in zip(self.shape, chunks, strict=True)], int)

    def __getitem__(self, key: tuple[slice, ...]) -> Any:
        self.reads[tuple(slice(k.start // c, -(-k.stop // c)) for k, c in zip(key, self.chunks, strict=True))] += 1
        return self.values[key]


def test_any_chunks_are_written_in_order_and_read_once(monkeypatch: pytest.MonkeyPatch) -> None:
    random = np.random.default_rng(0)
    for _ in range(200):
        shape = random.integers(1, 9, random.integers(1, 5))
        array = Counted(random.normal(size=shape), tuple(random.integers(1, shape + 1)))
        monkeypatch.setattr(_writing, "BLOCK_BYTES", 8 * int(random.integers(1, 200)))
        _writing.write_npy(Path("x.npy"), _writing.as_array(array))
        assert_array_equal(np.load("x.npy"), array.values)
        assert (array.reads == 1).all()


@pytest.mark.parametrize(
    "key",
    [
        -1,
        (3, 1),
        (3, 1, 2, 4),
        ...,
        (..., 2),
        (slice(None, None, -2), ALL, [4, 0]),
        ([1, 5], 0, [2, 3]),
        (None, 2),
        slice(0),
    ],
)
def test_fields_are_sliced_as_arrays_are(key: Any) -> None:
    random = np.random.default_rng(0)
    coefficients, basis = random.normal(size=(7, 2, 3)), random.normal(size=(3, 5, 6))
    found, expected = dotd.Fields(coefficients, basis)[key], np.tensordot(coefficients, basis, 1)[key]
    assert found.shape == expected.shape
    assert_allclose(found, expected)


def test_large_arrays_stay_lazy(
    fields: Any, of_fields: dotd.Result, quick: Any, monkeypatch: pytest.MonkeyPatch
) -> None:
    expected, predicted = of_fields.modes, of_fields.predict(fields[:9]).modes
    monkeypatch.setattr(_arrays, "LARGEST_LOADED", 1000)
    result = dotd.load(of_fields.folder)
    assert isinstance(result.modes, dotd.Fields)
    assert_allclose(result.modes, expected, atol=1e-12)
    mapped = result.predict(fields[:9]).modes
    assert isinstance(mapped, np.memmap)
    assert_array_equal(mapped, predicted)
    labelled = dotd.learn(xr.DataArray(fields, dims=["time", "y", "x"]), dt=0.01, modes=2, **quick).modes
    assert_allclose(labelled.isel(time=5, y=[3, 1], x=[0, 7, 2]), expected[5][:, [3, 1]][:, :, [0, 7, 2]], atol=1e-12)


def test_zarr_and_dask(fields: Any, of_fields: dotd.Result, quick: Any) -> None:
    xr.Dataset({"u": (("time", "y", "x"), fields)}).chunk(time=700, x=7).to_zarr("u.zarr", consolidated=False)
    for x in (xr.open_zarr("u.zarr", chunks=None, consolidated=False), xr.DataArray(fields).chunk(500).data):
        assert_allclose(dotd.learn(x, dt=0.01, modes=2, **quick).exponents, of_fields.exponents, atol=1e-9)


TWO_GIGABYTES = """
import re, dask.array, numpy as np, xarray as xr, dotd
states = dask.array.from_array(np.load("lorenz.npy").astype("f4"), (50, 3))
patterns = np.random.default_rng(0).normal(size=(3, 167_000)).astype("f4")
x = states.map_blocks(lambda block: block @ patterns, chunks=(50, 167_000), dtype="f4").reshape(-1, 334, 500)
assert x.nbytes > 2e9
result = dotd.learn(xr.DataArray(x, dims=["time", "y", "x"]), dt=0.01, modes=1, **{quick})
assert abs(float((result.modes[-1, 0] ** 2).sum()) - 1) < 1e-6
print(result.exponents[0], re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak of memory from /proc")
def test_two_gigabytes_are_never_in_memory(lorenz: Any, plain: dotd.Result, quick: Any) -> None:
    np.save("lorenz.npy", lorenz)
    printed = subprocess.check_output([sys.executable, "-c", TWO_GIGABYTES.format(quick=quick)])
    exponent, kibibytes = map(float, printed.split())
    print(f"Python's peak is {kibibytes / 1024:.0f} MiB")
    assert kibibytes < 500 << 10
    assert abs(exponent - plain.exponents[0]) < 0.1
