"""predict(horizon=) gives the state that the record reaches, in the input's own form."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dotd

ROWS, AHEAD = np.arange(1000, 2900, 100), 20
pytestmark = pytest.mark.filterwarnings("ignore::dotd.DotdWarning")


def missed(forecast, record):
    return np.linalg.norm(forecast - record[ROWS + AHEAD]) / np.linalg.norm(record[ROWS] - record[ROWS + AHEAD])


def test_of_a_table(lorenz, plain):
    frame = pd.DataFrame(lorenz[ROWS], columns=list("xyz"))
    forecast = plain.predict(frame, horizon=0.01 * AHEAD).forecast
    assert list(forecast.columns) == list("xyz") and missed(forecast.to_numpy(), lorenz) < 1e-3
    assert np.isnan(plain.predict([[1e3, 0, 0]], horizon=0.1).forecast).all()


def test_of_fields(fields, of_fields):
    forecast = of_fields.predict(xr.DataArray(fields[ROWS], dims=["time", "y", "x"]), horizon=0.01 * AHEAD).forecast
    assert forecast.dims == ("time", "y", "x") and missed(forecast.values, fields) < 1e-3


def test_of_masked_fields_whose_modes_have_a_basis_of_their_own(fields, quick):
    masked = fields + fields**2 / 200
    masked[:, 0, 0] = np.nan
    learned = dotd.learn(masked, dt=0.01, modes=1, reduce="local", **quick)
    forecast = learned.predict(masked[ROWS], horizon=0.01 * AHEAD).forecast
    assert np.isnan(forecast[:, 0, 0]).all() and missed(forecast[:, 1:], masked[:, 1:]) < 0.1
