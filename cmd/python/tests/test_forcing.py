"""Inputs, periods and parameters, given as pandas and xarray give them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dotd

QUICK = {"steps": 20, "hidden": [8], "quiet": True, "threads": 1, "figures": "none"}
pytestmark = pytest.mark.filterwarnings("ignore::dotd.DotdWarning")


def response(decay, count=1500, dt=0.1):
    """The exact solution of ż = (i − decay)z + u, for a sum of tones u. Both of its exponents are −decay."""
    t, random = dt * np.arange(count), np.random.default_rng(1)
    z, u = np.zeros(count, complex), np.zeros(count)
    for frequency, phase in random.uniform(0.2, 2.5, (12, 2)):
        for sign in 1, -1:
            tone = np.exp(sign * 1j * (frequency * t + 3 * phase)) / 2
            z, u = z + tone / (sign * 1j * frequency - 1j + decay), u + tone.real
    return t, z, u


def test_an_input_in_a_dated_table():
    t, z, u = response(0.5)
    frame = pd.DataFrame({"x": z.real, "u": u, "y": z.imag}, pd.Timestamp("2001") + pd.to_timedelta(t, "D"))
    result = dotd.learn(frame, inputs="u", **QUICK)
    assert result.time_unit == "day" and "per day" in repr(result)
    assert result.exponents == pytest.approx([-0.5, -0.5], abs=0.01)
    assert list(result.modes[1].columns) == ["x", "y"]
    assert list(result.predict(frame[:50], refine=True).modes[1].columns) == ["x", "y"]

    # The inputs begin earlier than the record, so only their dates can place them.
    apart = dotd.learn(frame[["x", "y"]][100:], inputs=frame["u"], time_unit="week", **QUICK)
    assert apart.exponents == pytest.approx([-3.5, -3.5], abs=0.07)
    with pytest.raises(dotd.InputError, match="--inputs"):
        apart.predict(frame[["x", "y"]][:50])
    assert apart.predict(frame[["x", "y"]][200:250], inputs=frame["u"]).confidence.min() > 0


def test_a_parameter_along_an_axis():
    decays = [0.3, 0.6]
    t, first, u = response(decays[0])
    z = np.array([first, response(decays[1])[1]])
    states = {"x": (("time", "k"), z.real.T), "y": (("time", "k"), z.imag.T), "u": ("time", u)}
    result = dotd.learn(xr.Dataset(states, {"time": t, "k": decays}), parameter="k", inputs="u", **QUICK)
    assert [entry["value"] for entry in result.sweep] == decays
    assert [entry["exponents"][0] for entry in result.sweep] == pytest.approx([-0.3, -0.6], abs=0.01)
    assert set(result.modes.data_vars) == {"x", "y"}
