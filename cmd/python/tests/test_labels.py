"""Labelled input must give the plain array's numbers, each under its own labels."""

from typing import Any

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import dotd

Settings = dict[str, Any]


@pytest.fixture
def sst(fields: Any) -> Any:
    coords = {
        "time": pd.date_range("2000-01-01", periods=len(fields), freq="10ms"),
        "lat": ("lat", np.linspace(-60, 60, 18), {"units": "degrees_north"}),
        "lon": 20.0 * np.arange(18),
    }
    return xr.DataArray(fields, coords, ["time", "lat", "lon"], "sst")


@pytest.mark.parametrize(
    "index", [pd.Index(0.01 * np.arange(3000)), pd.date_range("2020-01-01", periods=3000, freq="10ms", tz="UTC")]
)
def test_a_frames_index_gives_the_times(lorenz: Any, plain: dotd.Result, quick: Settings, index: Any) -> None:
    frame = pd.DataFrame(lorenz, index, ["x", "y", "z"])
    result = dotd.learn(frame, **quick)
    assert_allclose(result.exponents, plain.exponents, atol=1e-6)
    expected = pd.DataFrame(plain.marched_modes[:, 1], index[plain.index], frame.columns)
    pd.testing.assert_frame_equal(abs(result.marched_modes[2]), abs(expected), atol=1e-5)
    assert_array_equal(result.growth.columns, [1, 2, 3])
    pd.testing.assert_frame_equal(
        result.predict(frame[["z", "x", "y"]].iloc[:9]).modes, result.predict(frame.iloc[:9]).modes
    )


def test_unnamed_columns_and_skipped_rows(lorenz: Any, quick: Settings) -> None:
    with pytest.warns(dotd.DotdWarning, match="index skips rows"):
        result = dotd.learn(pd.DataFrame(lorenz).drop(index=2990), dt=0.01, **quick)
    assert result.summary["snapshots"] == 2999
    assert_array_equal(result.modes[1].columns, [0, 1, 2])


def test_a_series_has_its_delays_labelled(lorenz: Any, quick: Settings) -> None:
    result = dotd.learn(pd.Series(lorenz[:, 0], name="volts"), dt=0.01, modes=1, embed=3, **quick)
    assert list(result.modes.columns) == [(1, 0, "volts"), (1, 1, "volts"), (1, 2, "volts")]


def test_interleaved_runs_keep_their_rows(lorenz: Any, quick: Settings) -> None:
    both = np.stack([lorenz[:1400], lorenz[1600:]], axis=1).reshape(-1, 3)
    frame = pd.DataFrame(both, columns=["x", "y", "z"]).assign(trial=["b", "a"] * 1400)
    result = dotd.learn(frame, dt=0.01, runs="trial", **quick)
    again = result.predict(frame.loc[result.modes.index, ["x", "y", "z"]])
    pd.testing.assert_frame_equal(abs(result.modes), abs(again.modes), atol=1e-4)


def test_a_list_of_frames(lorenz: Any, quick: Settings) -> None:
    frames = [pd.DataFrame(part, columns=["x", "y", "z"]) for part in (lorenz[:1400], lorenz[1600:])]
    result = dotd.learn(frames, dt=0.01, **quick)
    second = result.modes.loc[1]
    assert_allclose(abs(second), abs(result.predict(frames[1].loc[second.index]).modes), atol=1e-4)


def test_a_data_array_in_any_order_of_axes(sst: Any, of_fields: dotd.Result, quick: Settings) -> None:
    result = dotd.learn(sst.transpose("lat", "lon", "time").chunk(lat=5), modes=2, out="run", **quick)
    assert_allclose(result.exponents, of_fields.exponents, atol=1e-6)
    assert result.marched_modes.dims == ("time", "mode", "lat", "lon")
    assert_allclose(abs(result.marched_modes), abs(of_fields.marched_modes), atol=1e-5)
    xr.testing.assert_identical(result.modes.lat, sst.lat)
    assert_array_equal(result.growth.time, sst.time[result.index])

    expected = result.predict(sst[:4]).modes
    turned = sst[:4].rename("other").transpose("lon", "time", "lat")
    assert_array_equal(dotd.load("run").predict(turned).modes, expected)
    xr.testing.assert_allclose(result.predict(sst[2]).modes, expected[2:3])


def test_a_dataset_joins_its_variables_under_weights(sst: Any, quick: Settings) -> None:
    both = xr.Dataset({"u": sst, "v": sst.mean("lon"), "depth": sst[0].drop_vars("time")})
    area = np.cos(np.radians(sst.lat))
    modes = dotd.learn(both, modes=1, weights=area, **quick).marched_modes
    assert (modes.u.dims[2:], modes.v.dims[2:], list(modes)) == (("lat", "lon"), ("lat",), ["u", "v"])
    assert_allclose(modes.v, modes.u.mean("lon"), atol=1e-8)
    assert_allclose((modes.u**2 * area).sum(["lat", "lon"]) + (modes.v**2 * area).sum("lat"), 1)
    with pytest.raises(dotd.InputError, match="grid of u"):
        dotd.learn(both, weights=area[::-1], **quick)


def test_the_command_sees_coordinates_and_units(sst: Any, of_fields: dotd.Result, quick: Settings) -> None:
    sst["time"] = pd.date_range("2000-01-01", periods=len(sst), freq="6h")
    sst.time.encoding["units"] = "days since 1900-01-01"
    result = dotd.learn(sst, modes=1, weights="latitude", **quick)
    assert result.summary["dt"] == 0.25
    assert_allclose((result.modes**2 * np.cos(np.radians(sst.lat))).sum(["lat", "lon"]), 1)
    result.predict(sst[:3], out="modes.nc")
    assert_array_equal(xr.open_dataset("modes.nc").time, sst.time[:3])


def test_an_ensemble(lorenz: Any, quick: Settings) -> None:
    values = np.stack([lorenz[:1400], lorenz[1600:]], axis=1)
    x = xr.DataArray(values, {"member": [10, 20], "mode": list("xyz")}, ["step", "member", "mode"])
    result = dotd.learn(x, dt=0.01, **quick)
    assert result.modes.dims == ("step", "otd_mode", "mode")
    states = x.sel(member=result.modes.member, step=result.modes.step).values
    assert_allclose(abs(result.modes), abs(result.predict(states).modes), atol=1e-4)


@pytest.mark.parametrize("names", [["nan", "NA", "inf"], ["# of eggs", "u, left", "% wet"], ["U", "u", "probe #2"]])
def test_names_stay_whole(lorenz: Any, plain: dotd.Result, quick: Settings, names: list[str]) -> None:
    frame = pd.DataFrame(lorenz, columns=names)
    result = dotd.learn(frame, dt=0.01, **quick)
    assert_array_equal(result.exponents, plain.exponents)
    assert list(result.marched_modes[1].columns) == names
    pd.testing.assert_frame_equal(result.predict(frame[names[::-1]][:9]).modes, result.predict(frame[:9]).modes)


def test_a_row_for_each_time_and_probe(lorenz: Any, plain: dotd.Result, quick: Settings) -> None:
    wide = pd.DataFrame(lorenz, columns=["a", "b", "c"]).assign(time=0.01 * np.arange(len(lorenz)))
    result = dotd.learn(wide.melt("time", var_name="probe"), **quick)
    assert_allclose(result.exponents, plain.exponents, atol=1e-6)
    assert list(result.marched_modes[1].columns) == ["value_a", "value_b", "value_c"]
    assert_array_equal(result.growth.index, plain.index)
