"""Hands each kind of input to the command as files, and chooses the labels of what comes back."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import _writing
from ._errors import InputError
from ._labels import Labels


def is_a(value: object, module: str, *classes: str) -> bool:
    """isinstance, for a library that need not be installed."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, name) for name in classes))


def split_runs(x: Any) -> list[Any]:
    """A list of arrays or of paths holds runs. A list of numbers, or of many short rows, is one record."""
    if not isinstance(x, list | tuple):
        return [x]
    if not x:
        raise InputError("the list of runs is empty: give one or more")
    first = x[0]
    if _writing.is_path(first) or isinstance(first, Mapping):
        return list(x)
    axes = getattr(first, "ndim", 0)
    return list(x) if axes > 1 or axes == 1 and len(first) > len(x) else [x]


def stage(
    runs: list[Any], settings: dict[str, Any], layout: Mapping[str, Any], scratch: Path
) -> tuple[list[str], Labels]:
    """Returns the files to read. It changes `settings` to suit them; `layout` is that of the model's record."""
    kinds = {kind_of(run) for run in runs}
    if len(kinds) > 1:
        raise InputError(f"the runs are of different kinds ({', '.join(sorted(kinds))}): give them all in one")
    kind = kinds.pop()
    if kind == "path":
        return [os.path.expanduser(os.fsdecode(run)) for run in runs], Labels()
    files = [scratch / (f"run {i + 1}" if len(runs) > 1 else kind) for i in range(len(runs))]
    try:
        labels = write(kind, runs, files, settings, layout)
    except OSError as error:
        if error.errno is None or error.filename not in (None, *map(str, files)):
            raise
        raise InputError(f"cannot copy the data to {scratch}: {error.strerror}; set TMPDIR to a larger disk") from error
    return [str(file) for file in files], labels


def kind_of(run: Any) -> str:
    if _writing.is_path(run):
        return "path"
    if is_a(run, "pandas", "DataFrame", "Series"):
        return "table"
    if is_a(run, "xarray", "DataArray", "Dataset"):
        return "xarray"
    return "arrays" if isinstance(run, Mapping) else "array"


def write(kind: str, runs: list[Any], files: list[Path], settings: dict[str, Any], layout: Mapping[str, Any]) -> Labels:
    if kind == "table":
        from ._pandas import stage_tables

        return stage_tables(runs, files, settings)
    if kind == "xarray":
        from ._xarray import stage_datasets

        return stage_datasets(runs, files, settings, layout)
    if kind == "arrays":
        for run, file in zip(runs, files, strict=True):
            _writing.write_npz(file, run)
        return Labels()
    arrays = [_writing.as_array(run) for run in runs]
    for array, file in zip(arrays, files, strict=True):
        _writing.write_npy(file, array)
    return Labels(like=arrays[0])
