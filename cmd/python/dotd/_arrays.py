"""The arrays that the command writes, read without filling the memory."""

import math
import struct
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._labels import Labels

LARGEST_LOADED = 256 << 20  # bytes; a larger array is mapped, or formed as it is sliced
NOT_BY_MODE = ("angles",)  # [n, k], where k equals the number of modes only by chance


def read_npz(path: Path) -> dict[str, np.ndarray[Any, Any]]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if member.file_size > LARGEST_LOADED and member.compress_type == zipfile.ZIP_STORED:
                arrays[name] = mapped(path, member)
            else:
                with archive.open(member) as file:
                    arrays[name] = np.lib.format.read_array(file)
    return arrays


def mapped(path: Path, member: zipfile.ZipInfo) -> np.ndarray[Any, Any]:
    with path.open("rb") as file:
        file.seek(member.header_offset)
        name, extra = struct.unpack("<26x2H", file.read(30))
        file.seek(name + extra, 1)
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        return np.memmap(path, dtype, "r", file.tell(), shape)


class Fields:
    """Modes [n, r, ...] that are too many to hold, kept as `coefficients @ basis`.

    Slice it, as in `modes[-1, 0]`, to get an array. `numpy.asarray` forms all of it.
    """

    def __init__(self, coefficients: np.ndarray[Any, Any], basis: np.ndarray[Any, Any]) -> None:
        self.coefficients, self.basis = coefficients, basis
        self.shape: tuple[int, ...] = (*coefficients.shape[:2], *basis.shape[1:])
        self.ndim, self.dtype = len(self.shape), basis.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<dotd.Fields of shape {self.shape}: slice it to get an array>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray[Any, Any]:
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> np.ndarray[Any, Any]:
        # Views of no size, sliced as NumPy would, say which rows and points each wanted value comes from.
        n, r, *grid = self.shape
        rows = np.arange(n * r).reshape(n, r, *[1] * len(grid))
        points = np.arange(math.prod(grid)).reshape(grid)
        (rows, row_at), (points, point_at) = (distinct(np.broadcast_to(a, self.shape)[key]) for a in (rows, points))
        basis = self.basis.reshape(len(self.basis), -1)
        basis = basis if len(points) == basis.shape[1] else basis[:, points]
        values: np.ndarray[Any, Any] = (self.coefficients.reshape(n * r, -1)[rows] @ basis)[row_at, point_at]
        return values

    def reshape(self, *shape: int) -> "Fields":
        """The same modes with another shape of a field. The first two axes stay."""
        if shape[:2] != self.shape[:2]:
            raise ValueError(f"the first two axes of these fields must stay {self.shape[:2]}")
        return Fields(self.coefficients, self.basis.reshape(len(self.basis), *shape[2:]))

    def columns(self, stretch: slice) -> "Fields":
        """A stretch of the last axis, still unformed."""
        return Fields(self.coefficients, self.basis[..., stretch])


def distinct(view: Any) -> tuple[np.ndarray[Any, Any], np.ndarray[Any, Any]]:
    """The different values of a broadcast view, and where each entry is among them."""
    view = np.asarray(view)
    core = view[tuple(slice(None) if stride else slice(0, 1) for stride in view.strides)]
    values, at = np.unique(core, return_inverse=True)
    return values, np.broadcast_to(at.reshape(np.shape(core)), view.shape)


class Arrays:
    """Each array of a file as an attribute, in the input's shape and with its labels."""

    arrays: Mapping[str, np.ndarray[Any, Any]]
    """The same as the command wrote them: flat and unlabelled."""
    modes: Any
    """The orthonormal OTD modes, [snapshot, mode, ...]. A mode's sign means nothing."""
    growth: Any
    """Each mode's growth rate ⟨u, Lu⟩, [snapshot, mode]."""

    def __init__(self, arrays: Mapping[str, np.ndarray[Any, Any]], labels: Labels, copies: int) -> None:
        self.arrays, self._labels, self._copies = arrays, labels, copies

    def __getitem__(self, name: str) -> Any:
        values, index = self.arrays[name], self.arrays["index"]
        if name in ("basis", "index") or values.shape[:1] != index.shape or values.ndim > 3:
            return values
        if name == "forecast":
            return self._labels.states(values, index, self._copies)
        if values.ndim < 3:
            by_mode = values.shape[1:] == self.arrays["modes"].shape[1:2] and name not in NOT_BY_MODE
            return self._labels.series(name, values.astype(bool) if name == "far" else values, index, by_mode)
        vectors: Any = values
        basis = self.arrays.get("basis")
        if basis is not None and values.shape[2] == len(basis):  # else they are whole already
            large = values.nbytes // len(basis) * basis.shape[1] > LARGEST_LOADED
            vectors = Fields(values, basis) if large else values @ basis
        return self._labels.vectors(vectors, index, self._copies)

    def __getattr__(self, name: str) -> Any:
        arrays = self.__dict__.get("arrays", {})
        if name not in arrays:
            raise AttributeError(f"there is no array {name}; there are: {', '.join(arrays) or 'none'}")
        return self.__dict__.setdefault(name, self[name])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.arrays]


class Prediction(Arrays):
    """What `Result.predict` found: `modes`, `confidence`, `far` and the rest of `dotd predict --help`."""

    def __repr__(self) -> str:
        return f"<dotd.Prediction at {len(self.arrays.get('index', ()))} states: {', '.join(self.arrays)}>"
