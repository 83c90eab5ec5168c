"""Use each way to a law through the installed package, with NumPy alone, on systems whose answers are known."""

import warnings
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import dotd

QUICK: dict[str, Any] = {"quiet": True, "figures": "none"}
DT = 0.05


def stepper(rate: Any, substeps: int = 2) -> Any:
    def step(x: Any) -> Any:
        h = DT / substeps
        for _ in range(substeps):
            a = rate(x)
            b = rate(x + h / 2 * a)
            c = rate(x + h / 2 * b)
            x = x + h / 6 * (a + 2 * b + 2 * c + rate(x + h * c))
        return x

    return step


def trajectory(step: Any, x: Any, snapshots: int, discard: int = 400) -> Any:
    states = [x]
    for _ in range(discard + snapshots - 1):
        states.append(step(states[-1]))
    return np.array(states[discard:])


def ring(x: Any) -> Any:
    """Lorenz-96, whose exponents sum to minus the number of its sites."""
    return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + 8


def ginzburg(x: Any) -> Any:
    """The Ginzburg–Landau equation between walls, in its real and imaginary parts along the last axis."""
    a = x[..., 0] + 1j * x[..., 1]
    curvature = np.diff(a, 2, prepend=0, append=0)
    rate = a + (1 + 2j) * curvature - (1 - 2j) * abs(a) ** 2 * a
    return np.stack([rate.real, rate.imag], -1)


def check_solver_operators_and_forecast() -> None:
    step, sites = stepper(ring), 6
    x = trajectory(step, 8 + np.random.default_rng(0).normal(size=sites), 1500)
    stepped = dotd.prepare(x, dt=DT, modes=sites, step=step, **QUICK)
    linearised = dotd.prepare(x, dt=DT, modes=sites, tangent=lambda x, v: step(x + 1e-30j * v).imag / 1e-30, **QUICK)
    assert_allclose(stepped.exponents.sum(), -sites, rtol=1e-3)
    assert_allclose(stepped.exponents, linearised.exponents, atol=1e-4)
    assert "<iframe" in (stepped._repr_html_() or "")
    assert dotd.learn(x, dt=DT, modes=1, step=step, steps=20, **QUICK).predict(x[:2]).modes.shape == (2, 1, sites)

    fitted = dotd.learn(x, dt=DT, modes=1, fit="operators", steps=20, synthetic=0, **QUICK)
    assert_allclose(fitted.exponents[0], stepped.exponents[0], rtol=0.3)
    assert_allclose(fitted.predict(x[500:510], horizon=2 * DT).forecast, x[502:512], atol=0.1)


def check_pde_and_weights() -> None:
    step = stepper(ginzburg)
    x = trajectory(step, np.random.default_rng(0).normal(size=(26, 2)) / 2, 1500)
    own, fitted = (dotd.prepare(x, dt=DT, modes=1, **law, **QUICK) for law in ({"step": step}, {"fit": "pde"}))
    assert fitted.summary["equation"]
    assert_allclose(fitted.exponents, own.exponents, atol=3 * own.exponent_errors[0])

    joined = {"u": x[:100, :, 0], "v": x[:100, :, 1]}
    weighed = dotd.prepare(joined, dt=DT, modes=1, variable="u,v", weights={"u": 1, "v": 4}, **QUICK)
    squares = np.reshape(weighed.modes, (-1, 2, 26)) ** 2
    assert_allclose(squares.sum(2) @ [1, 4], 1, rtol=1e-6)


def response(decay: float, frequencies: Any) -> Any:
    """Columns x, y and u, where z = x + iy solves ż = (i − decay)z + u. Both exponents are −decay."""
    t = 0.1 * np.arange(1500)
    tones = np.concatenate([frequencies, np.negative(frequencies)])
    waves = np.exp(1j * (np.outer(t, tones) + 7 * tones**3)) / 2
    z = waves @ (1 / (1j * tones - 1j + decay))
    return np.c_[z.real, z.imag, waves.sum(1).real]


def check_inputs_parameter_and_time_unit() -> None:
    frequencies = np.random.default_rng(1).uniform(0.2, 2.5, 12)
    runs = [response(decay, frequencies) for decay in (0.3, 0.6)]
    forced = dotd.prepare(runs[0][:, :2], dt=0.1, inputs=runs[0][:, 2], time_unit="day", **QUICK)
    assert forced.time_unit == "day"
    assert_allclose(forced.exponents, -0.3, atol=0.01)
    swept = dotd.prepare(runs, dt=0.1, inputs=3, parameter={"decay": [0.3, 0.6]}, **QUICK)
    assert_allclose([entry["exponents"][0] for entry in swept.sweep], [-0.3, -0.6], atol=0.01)


def check_at() -> None:
    start = 8 + np.random.default_rng(0).normal(size=5)
    runs = [trajectory(stepper(lambda x, more=more: ring(x) + more), start, 1000) for more in (0, 2)]
    swept = dotd.prepare(runs, dt=DT, modes=5, parameter={"forcing": [8, 10]}, at=[9], **QUICK)
    [between] = [entry for entry in swept.sweep if not entry["recorded"]]
    assert between["value"] == 9
    assert_allclose(sum(between["exponents"]), -5, rtol=0.05)


def check_period() -> None:
    """Duffing's oscillator, whose exponents sum to minus its damping."""

    def duffing(state: Any) -> Any:
        x, v, t = state
        return np.array([v, x - x**3 - 0.25 * v + 0.4 * np.cos(t), 1])

    x = trajectory(stepper(duffing, 1), np.array([0.1, 0, 0]), 8000)[::4, :2]
    assert_allclose(dotd.prepare(x, dt=4 * DT, period=2 * np.pi, **QUICK).exponents.sum(), -0.25, atol=0.01)


if __name__ == "__main__":
    warnings.simplefilter("ignore", dotd.DotdWarning)
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            check()
