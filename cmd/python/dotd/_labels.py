"""Gives the command's flat arrays the shape of the input."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._command import Run


class Labels:
    """For arrays and files. Subclasses add the labels of pandas and xarray."""

    def __init__(self, like: Any = None) -> None:
        self.given: tuple[int, ...] = () if like is None else tuple(like.shape)
        self.complex = like is not None and like.dtype.kind == "c"
        self.shape: tuple[int, ...] = ()  # of a snapshot, as the command read it
        self.layout: Mapping[str, Any] = {}  # what later input must be brought into line with
        self.runs: Sequence[Run] = ()

    def understand(self, runs: Sequence[Run]) -> None:
        """Take in how the command read the input."""
        self.runs, self.shape = runs, tuple(runs[0].shape)
        size, rest = math.prod(self.shape), self.given[1:]
        self.complex &= runs[0].rows * size == 2 * math.prod(self.given)  # read as real parts, then imaginary ones
        if self.given[:1] == (runs[0].rows,) and rest and math.prod(rest) == size:
            self.shape = rest  # with its axes of length 1

    def leave_out(self, columns: Sequence[int], width: int) -> None:
        """Forget the columns of inputs and of a parameter, if that leaves states of the given width."""
        first = self.runs[0]
        if columns and math.prod(first.shape) - len(columns) == width:
            names = [name for j, name in enumerate(first.columns or ()) if j not in columns]
            self.runs, self.shape = [replace(first, columns=names or None), *self.runs[1:]], (width,)

    def locate(self, index: np.ndarray[Any, Any]) -> tuple[np.ndarray[Any, Any], np.ndarray[Any, Any]]:
        """The run, and the row within it, of rows that are counted through all runs."""
        starts = np.cumsum([0, *(run.rows for run in self.runs)])
        run = np.searchsorted(starts, index, side="right") - 1
        return run, index - starts[run]

    def vectors(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        """Label an array [n, r, d] of states that have so many delayed copies."""
        n, r, d = values.shape
        if copies * math.prod(self.shape) != d or not self.shape:
            return values
        shape = self.shape if copies == 1 else (copies,) if self.shape == (1,) else (copies, *self.shape)
        values = values.reshape(n, r, *shape)
        if self.complex and copies == 1 and isinstance(values, np.ndarray):
            parts = values.reshape(n, r, 2, *self.shape[1:] or (-1,))
            return parts[:, :, 0] + 1j * parts[:, :, 1]
        return values

    def states(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        """Label an array [n, d] as the input was."""
        return self.vectors(values[:, None], index, copies)[:, 0]

    def series(self, name: str, values: Any, index: np.ndarray[Any, Any], by_mode: bool) -> Any:
        """Label an array [n] or [n, k], whose k counts modes if `by_mode`."""
        return values
