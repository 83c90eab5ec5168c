"""The true systems. Each takes complex states, so that a complex step gives its exact derivative."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.inexact]
Field = Callable[[Array], Array]
TINY = 1e-30


def lorenz(v: Array) -> Array:
    x, y, z = v
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def rossler(v: Array) -> Array:
    x, y, z = v
    return np.array([-y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)])


def thomas(v: Array) -> Array:
    return np.asarray(np.sin(v[[1, 2, 0]]) - 0.18 * v)


def lorenz96(v: Array) -> Array:
    ring = np.concatenate([v[-2:], v, v[:1]])
    return np.asarray((ring[3:] - ring[:-3]) * ring[1:-2] - v + 8)


def charney_devore() -> Field:
    b, m = 0.5, np.array([1.0, 2.0])
    wave, channel = np.pi * (4 * m * m - 1) / np.sqrt(2), b * b + m * m
    a1, a2 = 8 * m * m * (channel - 1) / (wave * channel)
    b1, b2 = 1.25 * b * b / channel
    g1, g2 = 0.8 * m**3 * b / (wave * channel)
    s1, s2 = 0.8 * m * b / wave
    d1, d2 = 64 * np.sqrt(2) * (b * b - m * m + 1) / (15 * np.pi * channel)
    mu = 16 * np.sqrt(2) / (5 * np.pi)

    def field(v: Array) -> Array:
        z1, z2, z3, z4, z5, z6 = v
        w1, w2 = a1 * z1 - b1, a2 * z1 - b2
        undamped = [
            s1 * z3 + 0.095,
            -w1 * z3 - d1 * z4 * z6,
            w1 * z2 - g1 * z1 + d1 * z4 * z5,
            s2 * z6 - 0.076095 + mu * (z2 * z6 - z3 * z5),
            -w2 * z6 - d2 * z4 * z3,
            w2 * z5 - g2 * z4 + d2 * z4 * z2,
        ]
        return np.asarray(np.array(undamped) - 0.1 * v)

    return field


@dataclass
class Flow:
    """An equation and its record. States lie along the first axis of an array."""

    field: Field
    start: list[float]
    dt: float
    snapshots: int = 40000

    def step(self, x: Array, h: float) -> Array:
        k1 = self.field(x)
        k2 = self.field(x + h / 2 * k1)
        k3 = self.field(x + h / 2 * k2)
        return np.asarray(x + h / 6 * (k1 + 2 * k2 + 2 * k3 + self.field(x + h * k3)))

    def run(self, x: Array, snapshots: int) -> Array:
        return np.array([x := self.step(x, self.dt) for _ in range(snapshots)])

    def jacobian(self, x: Array) -> Array:
        return np.asarray(self.field(x[:, None] + 1j * TINY * np.eye(len(x))).imag / TINY)

    def first_mode(self, states: Array) -> tuple[Array, Array]:
        """Marches the first mode along states, and returns it with its growth rate."""
        d = states.shape[1]
        images = self.step(states.T[:, :, None] + 1j * TINY * np.eye(d)[:, None, :], self.dt).imag / TINY
        modes = np.empty_like(states)
        u = np.random.default_rng(0).normal(size=d)
        for i in range(len(states)):
            modes[i] = u / np.linalg.norm(u)
            u = images[:, i] @ modes[i]
        return modes, np.sum(modes.T * self.field((states + 1j * TINY * modes).T).imag, axis=0) / TINY


class Kuramoto(Flow):
    """Kuramoto-Sivashinsky on a grid, by Runge-Kutta with an integrating factor."""

    def __init__(self, length: float, points: int) -> None:
        k = 2j * np.pi / length * np.fft.fftfreq(points, 1 / points)
        k[points // 2] = 0
        axes = np.fft.fft(np.eye(points))
        slope = np.fft.ifft(k * axes).real.T
        super().__init__(lambda u: -0.5 * np.tensordot(slope, u * u, 1), [], 0.05)
        self.decay: Callable[[float], Array] = lambda h: (
            np.fft.ifft(np.exp(-h * (k**2 + k**4)) * (k != 0) * axes).real.T
        )

    def step(self, x: Array, h: float) -> Array:
        half = self.decay(h / 2)
        k1, x = np.tensordot(half, self.field(x), 1), np.tensordot(half, x, 1)
        k2 = self.field(x + h / 2 * k1)
        k3 = self.field(x + h / 2 * k2)
        k4 = self.field(np.tensordot(half, x + h * k3, 1))
        return np.asarray(np.tensordot(half, x + h / 6 * (k1 + 2 * k2 + 2 * k3), 1) + h / 6 * k4)


def finite_time(flow: Flow, states: Array, horizon: float) -> Array:
    """Returns the leading finite-time exponent from each state."""
    steps = int(np.ceil(horizon / flow.dt))
    z = states.T[:, :, None] + 1j * TINY * np.eye(states.shape[1])[:, None, :]
    for _ in range(steps):
        z = flow.step(z, horizon / steps)
    return np.asarray(np.log(np.linalg.svd(z.imag.transpose(1, 0, 2) / TINY, compute_uv=False)[:, 0]) / horizon)


FLOWS = {
    "lorenz": Flow(lorenz, [1, 1, 1], 0.01),
    "rossler": Flow(rossler, [1, 1, 0], 0.05),
    "thomas": Flow(thomas, [0.1, 0, 0], 0.1),
    "charney-devore": Flow(charney_devore(), [1.14, 0, 0, -0.91, 0, 0], 0.1),
    "lorenz96-40": Flow(lorenz96, [8.01] + [8] * 39, 0.01),
}
