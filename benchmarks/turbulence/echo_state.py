"""Print, as JSON, the exponents that an echo state network of reservoirpy finds in a record.

Usage: python echo_state.py RECORD.npz EXACT.npz
The method is that of Pathak et al., Chaos 27, 121102 (2017), with half of the units squared in the readout.
A small network is tuned by its forecasts of held-out snapshots. A large one with those settings is then
linearised along the record, so that it is judged on the same trajectory as dotd.
"""

import itertools
import json
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from reservoirpy.nodes import Reservoir, Ridge

Floats = NDArray[np.float64]

TUNING_UNITS, UNITS, LINKS = 1500, 5000, 3  # links from the inputs, and from other units, to each unit
RADII, INPUT_SCALES, RIDGES = (0.1, 0.4, 0.8), (0.03, 0.1, 0.3), (1e-10, 1e-8, 1e-6, 1e-4, 1e-2)
WASHOUT, HELD_OUT, BLOCK, FORECASTS, HORIZON = 100, 2000, 2000, 20, 100  # snapshots, but for FORECASTS


def features(states: Floats) -> Floats:
    """Square every other unit, which breaks the symmetry of tanh."""
    squared = states.copy()
    squared[..., ::2] **= 2
    return squared


def forecast_error(reservoir: Any, readout: Any, states: Floats, x: Floats) -> float:
    """Return the mean square error of free runs from states, which x has driven."""
    starts = np.linspace(0, len(x) - HORIZON - 1, FORECASTS).astype(int)
    state, error = states[starts], 0.0
    for step in range(1, HORIZON + 1):
        guess = features(state) @ readout.Wout + readout.bias
        error += np.minimum(np.mean((guess - x[starts + step]) ** 2, axis=1), 2).mean() / HORIZON
        state = np.tanh(reservoir.W @ state.T + reservoir.Win @ guess.T).T
    return error


def train(x: Floats, units: int, radius: float, scale: float) -> tuple[float, Any, Any]:
    """Return the forecast error, the reservoir and the readout at the best ridge."""
    reservoir = Reservoir(
        units,
        sr=radius,
        input_scaling=scale,
        input_connectivity=LINKS / x.shape[1],
        rc_connectivity=LINKS / units,
        seed=1,
    )
    reservoir.run(x[:WASHOUT])
    end, sums = len(x) - HELD_OUT, [0] * 5
    for first in range(WASHOUT, end, BLOCK):
        last = min(first + BLOCK, end)
        block = Ridge().worker(features(reservoir.run(x[first:last])), x[first + 1 : last + 1])
        sums = [a + b for a, b in zip(sums, block, strict=True)]
    states, tried = reservoir.run(x[end:]), []
    for ridge in RIDGES:
        readout = Ridge(ridge, input_dim=units, output_dim=x.shape[1])
        readout.master([sums])
        tried.append((forecast_error(reservoir, readout, states, x[end:]), reservoir, readout))
    return min(tried, key=lambda found: found[0])


def march(reservoir: Any, readout: Any, x: Floats, count: int, modes: dict[int, Floats]) -> tuple[Floats, float]:
    """Return the exponents per snapshot of the closed loop, and its first mode's mean distance from modes."""
    frame = np.random.default_rng(1).normal(size=(reservoir.units, count))
    state, stretch, distances = np.zeros(reservoir.units), np.zeros(count), []
    out = np.ascontiguousarray(readout.Wout.T)
    for n, snapshot in enumerate(x):
        slope = np.ones_like(state)
        slope[::2] = 2 * state[::2]
        change = out @ (slope[:, None] * frame)
        if n in modes and n > HELD_OUT:
            cosine = change[:, 0] @ modes[n] / np.linalg.norm(change[:, 0]) / np.linalg.norm(modes[n])
            distances.append(1 - abs(cosine))
        state = np.tanh(reservoir.W @ state + reservoir.Win @ snapshot)
        frame = (1 - state**2)[:, None] * (reservoir.W @ frame + reservoir.Win @ change)
        if n % 10 == 9:
            frame, triangle = np.linalg.qr(frame)
            stretch += np.log(np.abs(np.diag(triangle))) * (n > WASHOUT)
    return stretch / (len(x) - WASHOUT), float(np.mean(distances))


def main(record: str, reference: str) -> None:
    """Tune, train and march."""
    data, exact = np.load(record), np.load(reference)
    x, t = data["x"].reshape(len(data["t"]), -1), data["t"]
    x = (x - x.mean()) / x.std()
    errors = {}
    for radius, scale in itertools.product(RADII, INPUT_SCALES):
        errors[radius, scale] = train(x[: len(x) // 2], TUNING_UNITS, radius, scale)[0]
        print(f"radius {radius}, input scale {scale}: forecast error {errors[radius, scale]:.4f}", file=sys.stderr)
    radius, scale = min(errors, key=lambda settings: errors[settings])
    error, reservoir, readout = train(x, UNITS, radius, scale)
    print(f"{UNITS} units, ridge {readout.ridge}: forecast error {error:.4f}", file=sys.stderr)
    modes = dict(zip(exact["index"], exact["modes"][:, 0], strict=True))
    exponents, distance = march(reservoir, readout, x, len(exact["exponents"]), modes)
    print(json.dumps({"units": UNITS, "exponents": list(exponents / (t[1] - t[0])), "distance": distance}))


if __name__ == "__main__":
    main(*sys.argv[1:])
