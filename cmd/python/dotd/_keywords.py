"""Turns keywords into flags. The command says which it has, so the two cannot drift apart."""

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from . import _command, _writing
from ._errors import InputError


def checked(command: str, keywords: Mapping[str, Any]) -> dict[str, str]:
    """The kind of each keyword's flag. It refuses an unknown one before any data is written."""
    kinds = {name.replace("-", "_"): kind for name, kind in _command.flags(command).items()}
    for name in keywords:
        if name not in kinds:
            close = difflib.get_close_matches(name, kinds, 1)
            cure = f"did you mean {close[0]}?" if close else f"use a flag of dotd {command} --help, with _ for -"
            raise InputError(f"unknown setting {name}: {cure}")
    return kinds


def as_flags(keywords: Mapping[str, Any], kinds: Mapping[str, str], scratch: Path) -> list[str]:
    return [
        f"--{name.replace('_', '-')}={as_text(value, kinds[name], scratch / name)}"
        for name, value in keywords.items()
        if value is not None
    ]


def as_text(value: Any, kind: str, file: Path) -> str:
    """A flag's value. Arrays given for a file are written to `file`."""
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, timedelta) and kind == "duration":
        value = value.total_seconds()
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        whole = float(value).is_integer()  # as in steps=1e4
        return (str(int(value)) if whole else repr(float(value))) + ("s" if kind == "duration" else "")  # type: ignore[call-overload]
    if file.name == "weights" and is_factors(value):
        return ",".join(f"{name}={float(factor)!r}" for name, factor in value.items())
    if kind == "file" and isinstance(value, Mapping):
        _writing.write_npz(file, value)
        return str(file)
    if kind == "file" and not (isinstance(value, list | tuple) and all(map(_writing.is_path, value))):
        _writing.write_npz(file, {file.name: value})
        return str(file)
    if isinstance(value, Iterable) and getattr(value, "ndim", 1) == 1 and not isinstance(value, Mapping):
        return ",".join(quoted(as_text(item, kind, file)) for item in value)
    raise InputError(f"{file.name} is a {type(value).__name__}: give a number, a word or a list of them")


def is_factors(value: Any) -> bool:
    """Whether weights are a number for each variable, as in {"u": 1, "T": 0.01}."""
    return isinstance(value, Mapping) and all(np.ndim(factor) == 0 for factor in value.values())


def quoted(item: str) -> str:
    """An item of a list, which the command reads as a row of CSV."""
    return '"' + item.replace('"', '""') + '"' if "," in item or '"' in item else item
