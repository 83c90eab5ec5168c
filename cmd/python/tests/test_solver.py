"""step= and tangent=, against tangents that are written out here."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dotd

DT, SITES = 0.02, 20
pytestmark = pytest.mark.filterwarnings("ignore::dotd.DotdWarning")


def ring(x, forcing=8):
    return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + forcing


def step(x, forcing=8):
    return x + DT * ring(x + DT / 2 * ring(x, forcing), forcing)


def tangent(x, vectors):
    return step(x + 1e-30j * vectors).imag / 1e-30  # exact, since the step is a polynomial


def trajectory(advance, x, snapshots, discard=300):
    states = [x]
    for _ in range(discard + snapshots - 1):
        states.append(advance(states[-1]))
    return np.array(states[discard:])


@pytest.fixture(scope="module")
def record():
    return trajectory(step, 8 + np.random.default_rng(0).normal(size=SITES), 400)


def check(found, x, linearised, tolerance, weights=1.0):
    """March on from the first frame that was found, by NumPy's QR."""
    root, modes = np.sqrt(weights), np.asarray(found.marched_modes, float)
    frame, stretch = modes[0], 0
    for at, row in enumerate(found.index[:-1]):
        q, r = np.linalg.qr((root * linearised(x[row], frame)).reshape(len(frame), -1).T)
        frame, stretch = q.T.reshape(frame.shape) / root, stretch + np.log(abs(np.diag(r)))
        cosines = (weights * frame * modes[at + 1]).reshape(len(frame), -1).sum(1)
        assert np.all(abs(1 - abs(cosines)) < tolerance)
    rates = stretch / float(found.t[-1] - found.t[0])
    np.testing.assert_allclose(np.asarray(found.marched_growth).mean(0), rates, atol=0.1)
    np.testing.assert_allclose(found.exponents, np.sort(rates)[::-1], atol=10 * tolerance)


def in_singles(x):
    return step(x.astype("f4"))


@pytest.mark.parametrize(
    ("solver", "tolerance", "told"),
    [
        ({"step": step}, 1e-6, "one-sided"),
        ({"step": in_singles}, 1e-4, "central"),
        ({"tangent": tangent}, 1e-9, "tangent"),
        ({"step": step, "tangent": tangent}, 1e-9, "tangent"),
    ],
)
def test_the_modes_are_the_solvers_own(record, solver, tolerance, told):
    found = dotd.prepare(record, dt=DT, modes=2, quiet=True, **solver)
    check(found, record, tangent, tolerance)
    assert any(told in note for note in found.notes)
    assert not any("reproduce" in warning for warning in found.warnings)


def test_the_difference_size_follows_the_units(record):
    found = dotd.prepare(1e-9 * (record + 300), dt=DT, quiet=True, step=lambda y: 1e-9 * (step(1e9 * y - 300) + 300))
    check(found, record, tangent, 1e-5)


def test_a_short_record_of_fields_keeps_its_shape_weights_and_whole_modes():
    x = trajectory(step, 8 + np.random.default_rng(1).normal(size=(30, SITES)), 60)
    weights, batches = np.random.default_rng(2).uniform(0.5, 2, x.shape[1:]), []

    def counted(states):
        batches.append(states.shape)
        return step(states)

    found = dotd.prepare(x, dt=DT, modes=4, step=counted, weights=weights, quiet=True)
    check(found, x, tangent, 1e-5, weights)
    assert {shape[1:] for shape in batches} == {x.shape[1:]}
    assert len(batches) < len(x) + 10


def test_masked_points_are_left_alone(record):
    x = np.c_[record, np.full(len(record), np.nan)]
    found = dotd.prepare(x, dt=DT, modes=1, quiet=True, step=lambda y: np.c_[step(y[:, :-1]), y[:, -1]])
    plain = dotd.prepare(record, dt=DT, modes=1, quiet=True, step=step)
    assert not found.modes[..., -1].any()
    np.testing.assert_allclose(found.exponents, plain.exponents, rtol=0.3)  # from other starts


def test_maps_of_one_value_and_of_complex_values():
    x = trajectory(lambda x: 3.9 * x * (1 - x), 0.3, 500)
    found = dotd.prepare(x, dt=1, step=lambda x: 3.9 * x * (1 - x), quiet=True)
    np.testing.assert_allclose(found.exponents, np.log(abs(3.9 - 7.8 * x[found.index[:-1]])).mean(), rtol=1e-5)

    def turn(z):
        return z * np.exp(0.1j + 0.1 * (1 - abs(z) ** 2))

    found = dotd.prepare(trajectory(turn, np.array([1 + 0j]), 600), dt=0.1, step=turn, quiet=True)
    np.testing.assert_allclose(found.exponents, [0, np.log(0.8) / 0.1], atol=1e-3)


def test_a_decay_below_the_error_of_the_differences_is_not_determined():
    def thin(states):
        x, y = states.astype("f4").T
        return np.c_[1 - 1.9 * (0.6 * x + 0.8 * y) ** 2] * np.array([0.6, 0.8], "f4") + 1e-9 * np.c_[y, x]

    found = dotd.prepare(trajectory(lambda x: thin(x[None])[0], np.full(2, 0.1), 2000), dt=1, step=thin, quiet=True)
    assert found.determined[0] and "shrinks in one step" in found.reasons[1]


def test_labelled_runs_reach_the_solver_as_arrays(record):
    frames = [pd.DataFrame(run, DT * np.arange(len(run))) for run in (record[:200], record[220:])]
    assert set(dotd.prepare(frames, modes=1, step=step, quiet=True).modes.index.get_level_values("run")) == {0, 1}
    field = xr.DataArray(record.T, {"time": DT * np.arange(len(record))}, ["site", "time"])
    found = dotd.prepare(field, modes=1, tangent=tangent, quiet=True)
    assert found.modes.dims == ("time", "mode", "site")
    check(found, record, tangent, 1e-9)


def test_an_exception_arrives_as_it_is(record, tmp_path):
    failure, calls = ZeroDivisionError("mine"), []

    def failing(x):
        calls.append(1)
        if len(calls) == 20:
            raise failure
        return step(x)

    with pytest.raises(ZeroDivisionError) as caught:
        dotd.learn(record, dt=DT, step=failing, quiet=True)
    assert caught.value is failure and caught.traceback[-1].name == "failing" and len(calls) == 20
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize(
    ("solver", "determined"),
    [
        ({"step": lambda x: step(step(x))}, False),
        ({"step": lambda x: step(x, forcing=9)}, None),
        ({"tangent": lambda x, v: (tangent(x, v) - v) / DT}, False),
    ],
)
def test_a_solver_that_does_not_reproduce_the_record_is_named(record, solver, determined):
    with pytest.warns(dotd.DotdWarning, match="The solver does not reproduce the record"):
        found = dotd.prepare(record, dt=DT, quiet=True, **solver)
    assert determined is None or set(found.reasons) == {"the solver does not reproduce the record"}


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"step": lambda x: step(x[0])}, "first axis counts"),
        ({"step": lambda x: None}, "returned NoneType"),
        ({"step": lambda x: np.nan * x}, "NaN"),
        ({"step": lambda x: step(x) + np.random.default_rng().normal(size=x.shape)}, "not smooth"),
        ({"step": step, "tangent": lambda x, v: v}, "not the linearisation"),
        ({"step": step, "embed": 2}, "leave out embed"),
        ({"step": step, "fit": "global"}, "nothing is fitted"),
        ({"step": step, "method": "residual"}, "only be fitted"),
        ({"step": 3}, "give a function"),
    ],
)
def test_what_cannot_work_is_refused(record, settings, told):
    with pytest.raises(dotd.InputError, match=told):
        dotd.learn(record, dt=DT, quiet=True, **settings)


@pytest.mark.parametrize("rings", [1, 30])
def test_a_saved_model_says_what_it_cannot_do(quick, rings):
    x = trajectory(step, 8 + np.random.default_rng(1).normal(size=(rings, SITES)), 120)
    learned = dotd.learn(x, dt=DT, modes=2, step=step, **quick)
    check(learned, x, tangent, 1e-5)
    learned.save("model")
    model = dotd.load("model")
    with pytest.warns(dotd.DotdWarning, match="does not hold the solver"):
        found = model.predict(x[learned.index])
    np.testing.assert_allclose(found.modes, learned.modes, atol=1e-3)
    assert np.isnan(found.growth).all()
    for option in ({"refine": True}, {"covariant": True}, {"horizon": 1}):
        with pytest.raises(dotd.InputError, match="learned with your solver"):
            model.predict(x, **option)
