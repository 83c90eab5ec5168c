"""Arrays and files, settings, errors and interrupts, against the command itself."""

import gc
import html
import json
import os
import re
import signal
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dotd

Settings = dict[str, Any]
QUICK_FLAGS = "--steps 20 --hidden 8,8 --synthetic 0 --figures none --quiet"


def command(line: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([sys.executable, "-m", "dotd", *line.split()], capture_output=True, encoding="utf-8")


def test_gives_the_commands_numbers(lorenz: Any, plain: dotd.Result) -> None:
    np.save("x.npy", lorenz)
    assert command(f"learn x.npy --dt 0.01 --out run {QUICK_FLAGS}").returncode == 0
    summary = json.loads(Path("run/summary.json").read_text(encoding="utf-8"))
    for key in ("exponents", "exponent_errors", "determined", "reasons", "warnings"):
        assert_array_equal(getattr(plain, key), summary[key])
    assert_allclose(plain.exponents, [0.9, 0, -14.57], atol=0.2)
    for name, array in np.load("run/modes.npz").items():
        assert_array_equal(getattr(plain, name), array)
    assert_array_equal(dotd.load("run").modes, plain.modes)


@pytest.mark.parametrize(
    ("options", "flags"),
    [({}, ""), ({"refine": True, "dt": 0.01}, "--refine --dt 0.01")],
)
def test_predicts_as_the_command_does(lorenz: Any, plain: dotd.Result, options: Settings, flags: str) -> None:
    np.save("x.npy", lorenz)
    assert command(f"predict {plain.folder} x.npy --out p.npz {flags}").returncode == 0
    found = plain.predict(lorenz, **options)
    for name, array in np.load("p.npz").items():
        assert_array_equal(getattr(found, name), array)


def test_predicts_at_one_state_and_at_several_runs(lorenz: Any, plain: dotd.Result) -> None:
    whole = plain.predict(lorenz[:100])
    assert whole.far.dtype == bool
    assert_allclose(plain.predict(lorenz[7]).modes, whole.modes[7:8])
    assert_allclose(plain.predict(lorenz[:2].tolist()).modes, whole.modes[:2])
    parts = plain.predict([lorenz[:60], lorenz[60:100]])
    assert_allclose(parts.modes, whole.modes)
    assert_array_equal(parts.index, np.arange(100))


def test_other_forms_of_one_record(lorenz: Any, plain: dotd.Result, quick: Settings) -> None:
    np.savetxt("-x.csv", lorenz)
    forms: list[tuple[Any, Settings]] = [
        (Path("-x.csv"), {"dt": 0.01}),
        (list(lorenz), {"dt": np.float64(0.01), "modes": np.int64(3), "checkpoint_every": timedelta(hours=1)}),
        (lorenz.T, {"dt": 0.01, "time_axis": "last", "checkpoint_every": 90, "hidden": np.array([8, 8])}),
        ({"x": lorenz, "t": 0.01 * np.arange(len(lorenz))}, {"steps": 2e1}),
        ([lorenz[:1500], lorenz[1500:]], {"dt": 0.01}),  # the second takes up where the first ends
    ]
    for x, settings in forms:
        result = dotd.learn(x, **{**quick, **settings})
        assert_allclose(result.exponents, plain.exponents, atol=1e-6)
        assert result.modes.shape == plain.modes.shape


def test_masked_values_are_missing(lorenz: Any, quick: Settings) -> None:
    x = np.ma.masked_array(lorenz.copy())
    x[1000] = np.ma.masked
    assert any("missing value: 1." in note for note in dotd.learn(x, dt=0.01, **quick).notes)


def test_fields_keep_their_shape_and_take_weights(fields: Any, quick: Settings) -> None:
    weights = np.random.default_rng(1).uniform(1, 2, (18, 18))
    result = dotd.learn(fields[:, None], dt=0.01, modes=2, weights=weights, out="run", **quick)
    assert result.modes.shape == (len(result.index), 2, 1, 18, 18)
    assert_allclose((result.modes**2 * weights).sum(axis=(2, 3, 4)), 1)
    rows = result.index[:5]
    assert_allclose(abs(result.predict(fields[rows]).modes), abs(result.modes[:5, :, 0]), atol=1e-4)
    assert dotd.load("run").modes.shape[2:] == (18, 18)


def test_complex_states_have_complex_modes(lorenz: Any, quick: Settings) -> None:
    mixing = np.random.default_rng(0).normal(size=(3, 60)).view(complex)
    modes = dotd.learn(lorenz @ mixing, dt=0.01, modes=1, **quick).marched_modes[:, 0]
    # A mode is a real combination of the rows of the mixing matrix.
    _, misfit, _, _ = np.linalg.lstsq(mixing.view(float).T, np.ascontiguousarray(modes).view(float).T)
    assert misfit.max() < 1e-10


def test_a_model_given_as_arrays(lorenz: Any, quick: Settings) -> None:
    linear, quadratic = np.array([[-10, 10, 0], [28, -1, 0], [0, 0, -8 / 3]]), np.zeros((3, 3, 3))
    quadratic[1, 0, 2], quadratic[2, 0, 1] = -1, 1
    result = dotd.learn(lorenz, dt=0.01, rom={"A": linear, "H": quadratic}, **quick)
    assert result.summary["settings"]["fit"] == "exact"
    assert_allclose(result.exponents.sum(), np.trace(linear), rtol=1e-6)


def test_bad_input_has_the_commands_words(lorenz: Any, quick: Settings) -> None:
    np.save("x.npy", lorenz)
    cases: list[tuple[Settings, str]] = [({}, ""), ({"dt": 0.01, "fit": "magic"}, "--dt 0.01 --fit magic")]
    for settings, flags in cases:
        with pytest.raises(dotd.InputError) as caught:
            dotd.learn("x.npy", **quick, **settings)
        assert command(f"learn x.npy --out run -q {flags}").stderr == f"dotd: {caught.value}\n"
    assert not os.listdir("tmp")


@pytest.mark.parametrize(
    ("x", "settings", "words"),
    [
        ([[1.0]], {"mode": 2}, "did you mean modes"),
        ([[1.0]], {"steps": "many"}, 'invalid argument "many"'),
        ([[1.0]], {"hidden": np.eye(2)}, "hidden is a ndarray"),
        ([[1.0]], {"resume": True}, "give out"),
        ([], {}, "empty"),
        ([[1, 2], [3]], {}, "not an array of numbers"),
        (np.array(["a"]), {}, "give numbers"),
        (np.zeros((0, 3)), {}, "^array: .*empty"),
        ([np.eye(3), "x.npy"], {}, "different kinds"),
        ("absent.csv", {}, "absent.csv"),
    ],
)
def test_bad_input_names_its_cause(x: Any, settings: Settings, words: str) -> None:
    with pytest.raises(dotd.InputError, match=words):
        dotd.learn(x, dt=1, quiet=True, **settings)


def test_warnings_point_at_the_caller(plain: dotd.Result) -> None:
    with pytest.warns(dotd.DotdWarning, match="far from the training data") as caught:
        assert plain.predict([[1e3, 0, 0]]).far.all()
    assert caught[0].filename == __file__


def test_learn_warns_and_shows_progress(lorenz: Any, quick: Settings, capsys: pytest.CaptureFixture[str]) -> None:
    with pytest.warns(dotd.DotdWarning) as caught:
        result = dotd.learn(lorenz[:300], dt=0.01, **{**quick, "quiet": False})
    assert [str(warning.message) for warning in caught] == result.warnings
    shown = capsys.readouterr().err
    assert shown.startswith("array: 300 snapshots") and "\nmarching\n" in shown


def test_folders_are_kept_or_removed(lorenz: Any, quick: Settings) -> None:
    result = dotd.learn(lorenz, dt=0.01, **quick)
    result.save("kept")
    with pytest.raises(dotd.InputError, match="already exists"):
        result.save("kept")
    del result
    gc.collect()
    assert not os.listdir("tmp")
    kept = dotd.load("kept")
    with pytest.raises(dotd.InputError, match="already holds a result"):
        dotd.learn(lorenz, dt=0.01, out="kept", **quick)
    dotd.learn(lorenz, dt=0.02, out="kept", force=True, **quick)
    with pytest.raises(dotd.InputError, match="no longer holds"):
        kept.predict(lorenz)
    with pytest.raises(dotd.InputError, match="no whole result"):
        dotd.load("tmp")


def test_a_notebook_gets_the_report(plain: dotd.Result) -> None:
    page = re.fullmatch(r'<iframe [^>]*srcdoc="([^"]*)"></iframe>', plain._repr_html_() or "")
    assert page and html.unescape(page[1]) == (plain.folder / "report.html").read_text(encoding="utf-8")
    assert f"{plain.exponents[0]:.4g}" in repr(plain)


def test_another_build_can_be_named(monkeypatch: pytest.MonkeyPatch) -> None:
    os.symlink(dotd.binary(), "other")
    monkeypatch.setenv("DOTD_BINARY", "other")
    assert dotd.binary() == Path("other").absolute()
    os.remove("other")
    with pytest.raises(dotd.DotdError, match="DOTD_BINARY"):
        dotd.learn([[1.0]])


INTERRUPTED = """
import dotd, sys
try:
    dotd.learn("x.npy", **{settings})
except KeyboardInterrupt as stop:
    print(stop.out)
"""


def test_an_interrupt_keeps_the_checkpoint(lorenz: Any, quick: Settings) -> None:
    np.save("x.npy", lorenz)
    settings = {**quick, "dt": 0.01, "modes": 1, "steps": 6000, "threads": 1, "quiet": False, "checkpoint_every": 0.01}
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED.format(settings=settings)],
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "TMPDIR": os.path.abspath("tmp")},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    ) as python:
        while python.poll() is None and not list(Path("tmp").glob("*/checkpoint.safetensors")):
            time.sleep(0.005)
        os.killpg(python.pid, signal.SIGINT)  # as a terminal and Jupyter do
        folder = Path(python.communicate()[0].strip())
    assert sorted(os.listdir(folder)) == ["checkpoint.safetensors", "checkpoint.safetensors.prepared"]
    settings["checkpoint_every"] = 30
    assert_array_equal(
        dotd.learn("x.npy", out=folder, resume=True, **settings).modes, dotd.learn("x.npy", **settings).modes
    )


TERMINATED = """
import dotd, numpy, threading
def learn():
    dotd.learn(numpy.load("x.npy"), **{settings})
{start}
"""
IN_A_THREAD = "thread = threading.Thread(target=learn); thread.start(); thread.join()"


@pytest.mark.parametrize(("start", "out"), [("learn()", "run"), ("learn()", None), (IN_A_THREAD, "run")])
def test_sigterm_leaves_a_checkpoint_and_no_copy(lorenz: Any, quick: Settings, start: str, out: str | None) -> None:
    np.save("x.npy", lorenz)
    settings = {**quick, "dt": 0.01, "modes": 1, "steps": 10**8, "threads": 1, "quiet": False, "out": out}
    with subprocess.Popen(
        [sys.executable, "-c", TERMINATED.format(settings=settings, start=start)],
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "TMPDIR": os.path.abspath("tmp")},
    ) as python:
        assert any("train mode 1" in line for line in python.stderr or ())
        assert os.listdir("tmp")
        python.terminate()
        assert python.wait() == -signal.SIGTERM
    if start == IN_A_THREAD:  # Python dies at once, and the command and the janitor find out
        deadline = time.monotonic() + 30
        while (os.listdir("tmp") or Path("run/.dotd.lock").exists()) and time.monotonic() < deadline:
            time.sleep(0.01)
    assert not os.listdir("tmp")
    assert out is None or Path(out, "checkpoint.safetensors").exists()


def test_a_result_of_version_1_opens() -> None:
    """Its summary and its layout are of version 1. What it predicted then is in predicted.npz."""
    xr = pytest.importorskip("xarray")
    folder = Path(__file__).parent / "testdata" / "result-v1"
    result, then = dotd.load(folder), np.load(folder / "predicted.npz")
    assert_array_equal(result.exponents, then["exponents"])
    turned = xr.DataArray(then["states"], dims=["time", "lat", "lon"]).transpose("lon", "time", "lat")
    assert_allclose(result.predict(turned).modes.transpose("time", "mode", "lat", "lon"), then["modes"], atol=1e-9)


def test_predict_takes_threads(lorenz: Any, plain: dotd.Result) -> None:
    assert_array_equal(plain.predict(lorenz[:50], threads=1).modes, plain.predict(lorenz[:50]).modes)
