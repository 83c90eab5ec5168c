"""prepare: what learn finds before it trains."""

import sys

import numpy as np
import pytest

import dotd


def test_it_gives_the_exponents_and_marched_modes_of_learn(lorenz, plain):
    found = dotd.prepare(lorenz, dt=0.01, quiet=True)
    for name in ("exponents", "exponent_errors", "determined", "reasons", "index", "marched_modes"):
        np.testing.assert_array_equal(getattr(found, name), getattr(plain, name))
    np.testing.assert_array_equal(found.modes, plain.marched_modes)
    np.testing.assert_allclose(found.growth, plain.marched_growth, atol=1e-9)
    assert "No networks were trained" in str(found._repr_html_())
    with pytest.raises(dotd.InputError, match="use learn"):
        found.predict(lorenz[:2])
    found.save("kept")
    np.testing.assert_array_equal(dotd.load("kept").modes, found.modes)


def test_it_replaces_the_networks_of_an_old_result_only_when_forced(fields, of_fields, tmp_path):
    of_fields.save("run")
    with pytest.raises(dotd.InputError, match="already holds"):
        dotd.prepare(fields, dt=0.01, modes=2, out="run")
    found = dotd.prepare(fields, dt=0.01, modes=2, out="run", force=True, quiet=True)
    assert found.modes.shape[1:] == (2, 18, 18)
    assert not list((tmp_path / "run").glob("*.safetensors*"))


def test_a_notebook_shows_progress(lorenz, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    dotd.prepare(lorenz, dt=0.01)
    assert "\rmarching |" in capsys.readouterr().out
