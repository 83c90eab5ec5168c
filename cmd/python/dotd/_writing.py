"""Writes arrays for the command a block at a time, so that a lazy one is never in memory."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ._errors import InputError

BLOCK_BYTES = 32 << 20


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def as_array(value: Any) -> Any:
    """An array of numbers or times. One that can be sliced, as those of Dask, Zarr and h5py, stays lazy."""
    if isinstance(value, np.ma.MaskedArray):
        return value
    if not (
        isinstance(getattr(value, "dtype", None), np.dtype) and hasattr(value, "shape") and hasattr(value, "chunks")
    ):
        try:
            value = np.asarray(value)
            value = value.astype(float) if value.dtype == object else value
        except (TypeError, ValueError) as error:
            raise InputError(f"a {type(value).__name__} that is not an array of numbers was given: {error}") from None
    if value.dtype.kind not in "biufcmM":
        raise InputError(f"an array of {value.dtype} was given: give numbers")
    return value


def stored_type(array: Any) -> np.dtype[Any]:
    masked_integers = isinstance(array, np.ma.MaskedArray) and array.dtype.kind in "biu"
    return np.dtype(float if masked_integers else array.dtype)


def in_memory(array: Any, dtype: np.dtype[Any]) -> np.ndarray[Any, Any]:
    """The values in C order. Masked ones become NaN."""
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(dtype), np.nan)
    return np.asarray(array, dtype, order="C")


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    given = {str(name): as_array(value) for name, value in arrays.items()}
    loaded: dict[str, Any] = {name: in_memory(array, stored_type(array)) for name, array in given.items()}
    with path.open("wb") as file:
        np.savez(file, **loaded)


def write_npy(path: Path, array: Any) -> None:
    dtype = stored_type(array)
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(map(int, array.shape))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        write_values(file, array, dtype, getattr(array, "chunks", None))


def write_values(file: BinaryIO, array: Any, dtype: np.dtype[Any], chunks: Sequence[Any] | None) -> None:
    """Append an array in C order. Blocks follow its chunks, so that each of those is read once."""
    start, shape = file.tell(), tuple(array.shape)
    strides = [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    for block in blocks(shape, chunks, BLOCK_BYTES // dtype.itemsize):
        values = in_memory(array[block], dtype)
        # From this axis on, the block is one stretch of the file.
        axis = max((i for i, length in enumerate(shape) if values.shape[i] < length), default=0)
        corner = start + sum(part.start * stride for part, stride in zip(block, strides, strict=True))
        for outer in np.ndindex(values.shape[:axis]):
            file.seek(corner + sum(i * stride for i, stride in zip(outer, strides, strict=False)))
            file.write(values[(*outer, ...)].reshape(-1).view(np.uint8).data)
    file.seek(start + dtype.itemsize * math.prod(shape))


def blocks(shape: Sequence[int], chunks: Sequence[Any] | None, most: int) -> Iterator[tuple[slice, ...]]:
    """Cut an array into blocks of whole chunks, and of at most `most` values if a chunk is no larger."""
    if 0 in shape:
        return iter(())
    size = [min(int(np.max(chunk)), n) for chunk, n in zip(chunks or [1] * len(shape), shape, strict=True)]
    for axis in reversed(range(len(shape))):
        size[axis] = min(shape[axis], size[axis] * max(1, most // math.prod(size)))
    cuts = [[slice(i, min(i + step, n)) for i in range(0, n, step)] for n, step in zip(shape, size, strict=True)]
    return itertools.product(*cuts)
