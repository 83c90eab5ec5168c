"""DataFrames: written as tables, and results labelled with their index and columns."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._command import Run
from ._errors import warn
from ._labels import Labels


def stage_tables(runs: Sequence[Any], files: Sequence[Path], settings: dict[str, Any]) -> Labels:
    frames = [run.to_frame(run.name or "x") if isinstance(run, pd.Series) else run for run in runs]
    tables = []
    for frame, file in zip(frames, files, strict=True):
        table = frame.set_axis(column_names(frame), axis=1).reset_index(drop=True)
        # The index goes last, so that columns keep their numbers.
        for name, level in index_columns(frame.index).items():
            if name not in table:
                table[name] = level.to_timestamp() if isinstance(level, pd.PeriodIndex) else level
                if frame.index.nlevels == 1 and level.dtype.kind not in "iu" and settings.get("time_column") is None:
                    settings["time_column"] = name
        # A header that is quoted is one, even if its names begin with # or spell nan.
        table.head(0).to_csv(file, index=False, quoting=csv.QUOTE_ALL)
        table.to_csv(file, mode="a", header=False, index=False, na_rep="NaN")
        tables.append(table)
    settings["decimal"] = "point"
    return TableLabels(frames, tables, in_order=settings.get("dt") is not None)


def write_inputs(inputs: Any, file: Path) -> None:
    """Their index gives their times, unless it only counts rows."""
    frame = inputs.to_frame(inputs.name or "u") if isinstance(inputs, pd.Series) else inputs
    table = frame.set_axis(column_names(frame), axis=1).reset_index(drop=True)
    for level in index_columns(frame.index).values():
        table["time"] = level.to_timestamp() if isinstance(level, pd.PeriodIndex) else level
    table.to_csv(file, index=False, na_rep="NaN")


def column_names(frame: Any) -> list[str]:
    """Names that cannot be taken for the number of a column."""
    return [
        f"column {label}" if re.fullmatch(r"([-+.\d][-+.,\de]*)?", str(label)) else str(label)
        for label in frame.columns
    ]


def index_columns(index: Any) -> dict[str, Any]:
    """The levels of an index that may hold times or tell runs apart."""
    if index.nlevels > 1:
        usual = [*(f"level {i}" for i in range(index.nlevels - 2)), "run", "time"]
        return {str(name or usual[i]): index.get_level_values(i) for i, name in enumerate(index.names)}
    if index.dtype.kind in "fmM" or isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iu" and index.name:
        return {str(index.name or "time"): index}
    return {}


class TableLabels(Labels):
    def __init__(self, frames: Sequence[Any], tables: Sequence[Any], in_order: bool) -> None:
        super().__init__()
        self.rows = [frame.index for frame in frames]
        self.columns = dict(zip(column_names(frames[0]), frames[0].columns, strict=True))
        self.tables, self.in_order = tables, in_order

    def understand(self, runs: Sequence[Run]) -> None:
        super().understand(runs)
        if self.in_order and not runs[0].timed and any(map(skips_rows, self.rows)):
            warn("The index skips rows, but they are taken to be dt apart: keep missing rows as NaN, or give times.")
        if sum(run.rows for run in runs) < sum(map(complete_rows, self.tables)):  # a row for each time and probe
            self.rows = [pd.RangeIndex(run.rows, name="snapshot") for run in runs]
        elif len(runs) > len(self.rows):
            self.rows = [rows[by_run(table, runs[0])] for rows, table in zip(self.rows, self.tables, strict=True)]
        self.index = self.rows[0]
        if len(self.rows) > 1:
            numbered = [pd.Series(0, rows) for rows in self.rows]
            self.index = pd.concat(numbered, keys=range(len(numbered)), names=["run"]).index
        self.tables = ()

    def vectors(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        n, r, d = values.shape
        state = [self.columns.get(name, name) for name in self.runs[0].columns or ()]
        if copies * len(state) != d:
            copies, state = 1, list(range(d))
        columns = pd.MultiIndex.from_product([range(1, r + 1), range(copies), state], names=["mode", "delay", None])
        if copies == 1:
            columns = columns.droplevel("delay")
        return pd.DataFrame(np.asarray(values).reshape(n, r * d), self.index[index], columns)

    def states(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        return self.vectors(values[:, None], index, copies)[1]

    def series(self, name: str, values: Any, index: np.ndarray[Any, Any], by_mode: bool) -> Any:
        if values.ndim == 1:
            return pd.Series(values, self.index[index], name=name)
        columns = pd.RangeIndex(1, values.shape[1] + 1, name="mode") if by_mode else None
        return pd.DataFrame(values, self.index[index], columns)


def complete_rows(table: Any) -> int:
    """The command may leave out other rows, such as those of no run."""
    return int(table.notna().all(axis=1).sum())


def skips_rows(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and index.is_monotonic_increasing and len(np.unique(np.diff(index))) > 1)


def by_run(table: Any, first: Run) -> np.ndarray[Any, Any]:
    """The rows of a table as the command counts them, if a column told its runs apart: run after run."""
    column = max((name for name in table if f"{name}=" in first.name), key=len)
    codes, _ = pd.factorize(table[column])
    order = np.argsort(codes, kind="stable")
    return np.asarray(order[codes[order] >= 0])
