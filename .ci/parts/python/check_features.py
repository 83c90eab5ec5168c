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


if __name__ == "__main__":
    warnings.simplefilter("ignore", dotd.DotdWarning)
    for name, check in list(globals().items()):
        if name.startswith("check_"):
            check()
