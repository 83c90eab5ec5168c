"""The user's solver beside its own exponents and first mode, dotd's share of the time, and its memory.

    python benchmarks/solver/compare.py network box overhead memory

box needs JAX and ../shared/walls.py. Each reference is marched from long before the record begins.
"""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import dotd

MODES = 3


def reference(step: Any, tangent: Any, x: Any, before: int, snapshots: int) -> tuple[Any, Any, Any]:
    """Snapshots, the first mode at each, and the logarithm of each mode's stretch over the step from it."""
    frame, rows = np.random.default_rng(1).normal(size=(MODES, x.size)), []
    for n in range(before + snapshots):
        q, r = np.linalg.qr(np.asarray(tangent(x, frame.reshape(MODES, *x.shape))).reshape(MODES, -1).T)
        if n >= before:
            rows.append((x, frame[0], np.log(abs(np.diag(r)))))
        x, frame = np.asarray(step(x[None]))[0], q.T
    states, modes, stretch = map(np.array, zip(*rows, strict=True))
    return states, modes, stretch


def compare(name: str, truth: tuple[Any, Any, Any], dt: float, **solver: Any) -> None:
    x, mode, stretch = truth
    found = dotd.prepare(x, dt=dt, modes=MODES, quiet=True, **solver)
    own = np.sort(stretch[found.index[:-1]].mean(0) / dt)[::-1]
    first = np.asarray(found.modes[:, 0]).reshape(len(found.index), -1)
    distance = 1 - abs((first * mode[found.index]).sum(1))
    print(
        f"{name} by {next(iter(solver))}, rows {found.index[0]} to {found.index[-1]}: {found.exponents.round(5)} "
        f"beside {own.round(5)}, off by {(100 * abs(found.exponents / own - 1)).round(2)}%; d̄₁ {distance.mean():.1e}",
        *found.warnings,
        sep="\n  ",
        flush=True,
    )


def neurons(size: int = 300, gain: float = 3, h: float = 0.25, substeps: int = 2) -> tuple[Any, Any, Any, float]:
    """ẋ = −x + J·tanh(x), by the midpoint rule."""
    random = np.random.default_rng(0)
    coupling = gain * random.normal(size=(size, size)) / np.sqrt(size)

    def step(x: Any) -> Any:
        for _ in range(substeps):
            middle = x + h / 2 * (np.tanh(x) @ coupling - x)
            x = x + h * (np.tanh(middle) @ coupling - middle)
        return x

    def tangent(x: Any, v: Any) -> Any:
        for _ in range(substeps):
            middle, half = x + h / 2 * (np.tanh(x) @ coupling - x), v + h / 2 * (v / np.cosh(x) ** 2 @ coupling - v)
            x, v = (
                x + h * (np.tanh(middle) @ coupling - middle),
                v + h * (half / np.cosh(middle) ** 2 @ coupling - half),
            )
        return v

    return step, tangent, random.normal(size=size), h * substeps


def network() -> None:
    step, tangent, start, dt = neurons()
    truth = reference(step, tangent, start, 3000, 2000)
    compare("network", truth, dt, step=step)
    compare("network", truth, dt, tangent=tangent)


def box() -> None:
    sys.path.append(str(Path(__file__).parents[3] / "shared"))
    import jax
    import walls

    one, size, _ = walls.box()
    substeps, dt = 4, 0.2

    def advance(w: Any) -> Any:
        return jax.lax.fori_loop(0, substeps, lambda _, w: one(w), w)

    step = jax.jit(jax.vmap(advance))
    tangent = jax.jit(jax.vmap(lambda w, v: jax.jvp(advance, (w,), (v,))[1], (None, 0)))
    truth = reference(step, tangent, 0.5 * np.random.default_rng(0).normal(size=size), 1500, 1500)
    compare("box", truth, dt, step=step)
    compare("box", truth, dt, tangent=tangent)


def cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def trajectory(step: Callable[[Any], Any], x: Any, into: Any) -> Any:
    for n in range(len(into)):
        into[n] = x = step(x[None])[0].astype(into.dtype)
    return into


def lattice(x: Any) -> Any:
    """Coupled logistic maps: a cheap step for any number of values."""
    x = 3.9 * x * (1 - x)
    return 0.9 * x + 0.1 * np.roll(x, 1, -1)


def overhead(call: float = 0.01, snapshots: int = 1000) -> None:
    """All that is not the callback counts as dotd's, from writing the record to the report."""
    for size in (300, 4000):
        x = trajectory(lattice, np.random.default_rng(0).uniform(size=size), np.empty((snapshots, size)))
        inside = {"wall": 0.0, "cpu": 0.0}

        def slow(states: Any, inside: dict[str, float] = inside) -> Any:
            began, used = time.perf_counter(), time.process_time()
            stepped = lattice(states)
            time.sleep(max(0, began + call - time.perf_counter()))
            inside["wall"] += time.perf_counter() - began
            inside["cpu"] += time.process_time() - used
            return stepped

        began, used = time.perf_counter(), cpu_seconds()
        dotd.prepare(x, dt=1, modes=MODES, step=slow, quiet=True)
        wall, cpu = time.perf_counter() - began - inside["wall"], cpu_seconds() - used - inside["cpu"]
        by_clock, in_cpu = wall / inside["wall"], cpu / (snapshots * call)
        print(f"{size} values: dotd adds {by_clock:.0%} by the clock, {in_cpu:.0%} in CPU time")


def memory(size: int = 1_000_000) -> None:
    """The longer record comes second, since the peak is that of all runs so far."""
    for snapshots in (60, 180):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "lattice.npy"
            x = np.random.default_rng(0).uniform(size=size)
            with path.open("wb") as file:
                header = {"descr": "<f4", "fortran_order": False, "shape": (snapshots, size)}
                np.lib.format.write_array_header_1_0(file, header)
                for _ in range(snapshots):
                    x = lattice(x).astype("<f4")
                    file.write(x.tobytes())
            found = dotd.prepare(path, dt=1, modes=1, step=lattice, time_axis="first", quiet=True)
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10
            print(
                f"{snapshots} snapshots of {size} values: at most {peak} MiB, λ₁ {found.exponents[0]:.3f}", flush=True
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", dotd.DotdWarning)
    for part in sys.argv[1:]:
        {"network": network, "box": box, "overhead": overhead, "memory": memory}[part]()
