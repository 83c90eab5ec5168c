"""xarray objects: streamed to NetCDF, and results labelled with their dimensions and coordinates."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from . import _netcdf
from ._errors import InputError
from ._forcing import spelled
from ._labels import Labels

TIME_NAME = re.compile(r"t|(.*_)?time(s|_.*)?|date(time)?", re.IGNORECASE)
RUN_NAME = re.compile(r"(run|trial|(ensemble_)?member|ens(emble)?|reali[sz]ation|traj(ectory)?)s?(_id)?", re.IGNORECASE)


def stage_datasets(
    runs: Sequence[Any], files: Sequence[Path], settings: dict[str, Any], layout: Mapping[str, Any]
) -> Labels:
    records: list[Record] = []
    for run, file in zip(runs, files, strict=True):
        records.append(Record(run, settings, records[0].layout if records else layout))
        records[-1].write(file)
    first = records[0]
    settings |= {"variable": ",".join(first.names), "time_axis": first.time, "runs": first.ensemble or "none"}
    if first.parameter is not None:
        values = [v for r in records if r.parameter is not None for v in np.ravel(r.parameter)]
        settings["parameter"] = spelled(first.layout["parameter"], values)
    if isinstance(settings.get("weights"), xr.DataArray):
        settings["weights"] = first.spread(settings["weights"])
    return DatasetLabels(records)


class Record:
    """The variables that make a state, with the axes of runs and of time first."""

    def __init__(self, x: Any, settings: Mapping[str, Any], layout: Mapping[str, Any]) -> None:
        known: Mapping[str, list[str]] = layout.get("axes", {})
        self.single = isinstance(x, xr.DataArray)
        if self.single:
            name = next(iter(known)) if len(known) == 1 else "x" if x.name is None else str(x.name)
            x = x.to_dataset(name=name + "_" if name in (*x.dims, *x.coords) else name).assign_attrs(x.attrs)
        names = settings.get("variable") or (list(known) if set(known) <= set(x.data_vars) else [])
        if isinstance(names, str):
            names = [names] if names in x.data_vars else [name.strip() for name in names.split(",")]
        names = list(names)
        if unknown := [name for name in names if name not in x.data_vars]:
            raise InputError(f"there is no variable {unknown[0]}: give variable some of {listed(x.data_vars)}")
        if not x.data_vars:
            raise InputError("the dataset has no variables: give one with the snapshots")
        largest = max((x[name] for name in names or x.data_vars), key=lambda v: v.size)
        if set(largest.dims) == set(known.get(str(largest.name), [None])):  # one snapshot
            x = x.expand_dims(layout["time"])
            largest = x[largest.name]
        dims = [str(dim) for dim in largest.dims]
        members = [dim for dim in dims if RUN_NAME.fullmatch(dim) or x[dim].attrs.get("standard_name") == "realization"]
        parameter = settings.get("parameter") or layout.get("parameter")
        if parameter in x.variables:
            members = [str(dim) for dim in x[parameter].dims if dim in dims and not TIME_NAME.fullmatch(dim)] + members
        self.ensemble = axis_named(dims, settings.get("runs"), "runs") or next(iter(members), None)
        if settings.get("runs") == "none":
            self.ensemble = None
        self.time = axis_named(dims, settings.get("time_axis"), "time_axis") or find_time(x, dims, self.ensemble)
        if self.time == self.ensemble:
            raise InputError(f"{self.time} cannot be both time and the runs: check time_axis, or pass runs='none'")
        aside = {part for key in ("weights", "coordinates", "time_column") for part in words(settings.get(key))}
        self.inputs = [name for name in words(settings.get("inputs") or layout.get("inputs")) if name in x.variables]
        aside |= {*self.inputs, *([parameter] if parameter else [])}
        self.names = names or [str(k) for k, v in x.data_vars.items() if self.is_state(v) and k not in aside]
        self.lead = [self.ensemble, self.time] if self.ensemble else [self.time]
        self.data = x[self.names + [name for name in aside - set(self.names) if name in x.data_vars]]
        for name in self.names:
            v = self.data[name]
            if not self.is_state(v) or not set(self.lead) <= set(v.dims):
                raise InputError(f"{name} must hold real numbers along {listed(self.lead)}: pick others with variable")
            order = known[name] if set(known.get(name, [None])) == set(v.dims) - set(self.lead) else [...]
            self.data[name] = v.transpose(*self.lead, *order)
        for name in self.inputs:  # one for each snapshot of each run
            sizes = {dim: x.sizes[dim] for dim in self.lead} | dict(x[name].sizes)
            self.data[name] = x[name].variable.set_dims(sizes)
        self.parameter = self.values_of(x[parameter]) if parameter in x.variables else None
        if not self.names:
            raise InputError("no variable holds real numbers in time: give the parts of a complex one as two")
        clock = self.data[self.time]
        self.layout = {
            "time": self.time,
            "unit": layout.get("unit") or clock.encoding.get("units", "seconds").split(" since ")[0],
            "axes": {name: [str(dim) for dim in self.snapshot(name).dims] for name in self.names},
        }
        if self.inputs or self.parameter is not None:
            self.layout |= {"inputs": self.inputs, "parameter": parameter if parameter in x.variables else None}

    def values_of(self, parameter: Any) -> np.ndarray[Any, Any]:
        """Its value in each run."""
        values = parameter.variable.set_dims({dim: self.data.sizes[dim] for dim in self.lead}).values
        if np.any(values != values[..., :1]):
            raise InputError(f"the parameter {parameter.name} changes in time: name it in inputs instead")
        return np.ravel(values[..., 0])

    def is_state(self, v: Any) -> bool:
        return self.time in v.dims and v.dtype.kind in "biuf" and not str(v.name).endswith(("_bnds", "_bounds"))

    def snapshot(self, name: str) -> Any:
        """A variable's axes and coordinates at one time. Its values are not read."""
        v = self.data[name]
        moving = [key for key, coordinate in v.coords.items() if set(self.lead) & set(coordinate.dims)]
        return v.drop_vars(moving).isel(dict.fromkeys(self.lead, 0))

    def spread(self, weights: Any) -> np.ndarray[Any, Any]:
        """Weights along some axes, such as the cosine of latitude, as one for each cell, or else for each value."""
        parts = []
        for like in map(self.snapshot, self.names):
            try:
                aligned, _ = xr.align(weights, like, join="exact")
                parts.append(aligned.variable.set_dims(dict(like.sizes)).transpose(*like.dims).values.ravel())
            except ValueError as error:
                raise InputError(f"the weights do not lie on the grid of {like.name}: {error}") from None
        one_grid = len({self.snapshot(name).dims for name in self.names}) == 1
        return parts[0] if one_grid else np.concatenate(parts)  # the command balances variables under the former

    def write(self, file: Path) -> None:
        variables = {}
        for name, v in self.data.variables.items():
            if name == self.time and v.dtype.kind in "mMO":
                variables[str(name)] = as_numbers(v, self.layout["unit"])
            elif v.dtype.kind in "biuf" and v.ndim > 0:
                variables[str(name)] = v.to_base_variable()
        for name in self.names:
            beside = [str(key) for key in self.snapshot(name).coords if key in variables and key not in self.data.dims]
            variables[name].attrs = {**variables[name].attrs, "coordinates": " ".join(beside)}
        _netcdf.write(file, variables, self.data.attrs)


def listed(names: Any) -> str:
    return ", ".join(map(str, names))


def words(setting: Any) -> list[str]:
    parts = setting.split(",") if isinstance(setting, str) else setting if isinstance(setting, list | tuple) else []
    return [part for part in parts if isinstance(part, str)]


def axis_named(dims: Sequence[str], setting: Any, keyword: str) -> str | None:
    """An axis by its name, or as the command counts them."""
    if setting is None or setting == "none":
        return None
    choices = {"first": dims[0], "last": dims[-1], **{str(i + 1): dim for i, dim in enumerate(dims)}} if dims else {}
    if dim := {**choices, **dict(zip(dims, dims, strict=True))}.get(str(setting)):
        return dim
    raise InputError(f"there is no axis {setting}: give {keyword} one of {listed(dims)}")


def find_time(x: Any, dims: Sequence[str], ensemble: str | None) -> str:
    free = [dim for dim in dims if dim != ensemble]
    if not free:
        raise InputError("there is no axis of time: give snapshots along one")
    dated = [dim for dim in free if x[dim].dtype.kind in "mM"]
    return [*filter(TIME_NAME.fullmatch, free), *dated, *free][0]


def as_numbers(times: Any, unit: str) -> Any:
    """Dates or durations in the unit of the file that they came from, so that exponents are as the command's."""
    durations = times.dtype.kind == "m"
    dates = times.values + np.datetime64("1970-01-01") if durations else times.values
    try:
        values, units, calendar = xr.coding.times.encode_cf_datetime(
            dates, f"{unit} since 1970-01-01", dtype=np.dtype(float)
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"the coordinate {times.dims[0]} holds no times: drop it and give dt ({error})") from None
    return xr.Variable(times.dims, values, {"units": unit} if durations else {"units": units, "calendar": calendar})


class LazyFields(BackendArray):
    """Lets xarray slice `Fields` without forming them."""

    def __init__(self, fields: Any) -> None:
        self.fields, self.shape, self.dtype = fields, fields.shape, fields.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self.outer)

    def outer(self, key: tuple[Any, ...]) -> Any:
        # NumPy moves the axis of a list to the front if an integer stands apart from it.
        kept = tuple(slice(k, k + 1) if isinstance(k, int | np.integer) else k for k in key)
        return self.fields[kept][tuple(0 if isinstance(k, int | np.integer) else slice(None) for k in key)]


class DatasetLabels(Labels):
    def __init__(self, records: Sequence[Record]) -> None:
        super().__init__()
        first = records[0]
        self.layout, self.time, self.single, self.ensemble = first.layout, first.time, first.single, first.ensemble
        self.grids = {}
        for name in first.names:
            like = first.snapshot(name)
            self.grids[name] = dict(like.sizes), {key: c.variable.compute() for key, c in like.coords.items()}
        self.times, self.members = [], []
        for number, record in enumerate(records):
            members = record.data[record.ensemble].values if record.ensemble else [number]
            self.times += [record.data[record.time].values] * len(members)
            self.members += list(members)

    def leave_out(self, columns: Sequence[int], width: int) -> None:
        widths = [math.prod(sizes.values()) for sizes, _ in self.grids.values()]
        if sum(widths) - len(columns) == width:
            places = zip(list(self.grids), np.cumsum(widths) - 1, widths, strict=True)
            self.grids = {name: self.grids[name] for name, last, size in places if size > 1 or last not in columns}

    def along(self, index: np.ndarray[Any, Any]) -> dict[str, Any]:
        """The coordinates of some rows. Runs follow one another along the axis of time."""
        coords = {self.time: (self.time, np.concatenate(self.times)[index])}
        if self.ensemble or len(self.members) > 1:
            coords[self.ensemble or "run"] = self.time, np.asarray(self.members)[self.locate(index)[0]]
        return coords

    def vectors(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        n, r, d = values.shape
        taken = {dim for sizes, coords in self.grids.values() for dim in (*sizes, *coords)}
        mode = "otd_mode" if "mode" in taken else "mode"  # POD coefficients often lie along "mode"
        coords, lead = {**self.along(index), mode: np.arange(1, r + 1)}, {self.time: n, mode: r}
        widths = [math.prod(sizes.values()) for sizes, _ in self.grids.values()]
        if copies * sum(widths) != d:
            return xr.DataArray(lazy(values), coords, [*lead, "value"])
        if copies > 1:
            lead["delay"], values = copies, np.asarray(values).reshape(n, r, copies, -1)
        parts, start = {}, 0
        for (name, (sizes, grid)), width in zip(self.grids.items(), widths, strict=True):
            stretch = slice(start, start := start + width)
            part = values[..., stretch] if isinstance(values, np.ndarray) else values.columns(stretch)
            part = part.reshape(*lead.values(), *sizes.values())
            parts[name] = xr.DataArray(lazy(part), {**coords, **grid}, [*lead, *sizes], name)
        return next(iter(parts.values())) if self.single else xr.Dataset(parts)

    def states(self, values: Any, index: np.ndarray[Any, Any], copies: int) -> Any:
        one = self.vectors(values[:, None], index, copies)
        return one.isel({"otd_mode" if "otd_mode" in one.dims else "mode": 0}, drop=True)

    def series(self, name: str, values: Any, index: np.ndarray[Any, Any], by_mode: bool) -> Any:
        if by_mode:
            modes = np.arange(1, values.shape[1] + 1)
            return xr.DataArray(values, {**self.along(index), "mode": modes}, [self.time, "mode"], name)
        return xr.DataArray(values, self.along(index), [self.time, f"{name}_column"][: values.ndim], name)


def lazy(values: Any) -> Any:
    return values if isinstance(values, np.ndarray) else indexing.LazilyIndexedArray(LazyFields(values))
