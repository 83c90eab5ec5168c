"""Time prepare on one thread: on given Jacobians beside a NumPy loop, and on snapshots beside opinf's fit.

Run from the repository root, on Linux, with NumPy and opinf.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SITES, SNAPSHOTS, FITTED, MODES, DT = 64, 10_000, 40_000, 3, 0.01


def write_records(folder: Path) -> None:
    """Lorenz-96: with its Jacobian at each snapshot, and rotated, so that its law is dense."""
    i = np.arange(SITES)

    def field(x: np.ndarray) -> np.ndarray:
        return np.asarray((x[(i + 1) % SITES] - x[i - 2]) * x[i - 1] - x + 8)

    states = [np.random.default_rng(0).normal(size=SITES)]
    for _ in range(FITTED + 1000):
        a = field(states[-1])
        b = field(states[-1] + DT / 2 * a)
        c = field(states[-1] + DT / 2 * b)
        states.append(states[-1] + DT / 6 * (a + 2 * b + 2 * c + field(states[-1] + DT * c)))
    x, jacobian = np.array(states[-SNAPSHOTS:]), np.zeros((SNAPSHOTS, SITES, SITES))
    jacobian[:, i, i] = -1
    jacobian[:, i, (i + 1) % SITES] = x[:, i - 1]
    jacobian[:, i, i - 2] = -x[:, i - 1]
    jacobian[:, i, i - 1] = x[:, (i + 1) % SITES] - x[:, i - 2]
    np.savez(folder / "jacobians.npz", x=x, dt=DT, jacobian=jacobian)
    rotation = np.linalg.qr(np.random.default_rng(2).normal(size=(SITES, SITES)))[0]
    np.savez(folder / "snapshots.npz", x=np.array(states[-FITTED:]) @ rotation, dt=DT)


def numpy_loop(path: str, out: str) -> None:
    """RK4 and QR at each snapshot; like prepare, it writes the states, the Jacobians and the modes."""
    record = np.load(path)
    jacobian = record["jacobian"]
    modes, stretch = np.empty((SNAPSHOTS, SITES, MODES)), np.zeros(MODES)
    u = modes[0] = np.linalg.qr(np.random.default_rng(1).normal(size=(SITES, MODES)))[0]
    for n in range(1, SNAPSHOTS):
        middle = (jacobian[n - 1] + jacobian[n]) / 2
        a = jacobian[n - 1] @ u
        b = middle @ (u + DT / 2 * a)
        c = middle @ (u + DT / 2 * b)
        u, triangle = np.linalg.qr(u + DT / 6 * (a + 2 * b + 2 * c + jacobian[n] @ (u + DT * c)))
        modes[n] = u
        stretch += np.log(abs(np.diag(triangle)))
    np.savez(out, x=record["x"], jacobian=jacobian, modes=modes)
    print(json.dumps({"exponents": list(stretch / (DT * (SNAPSHOTS - 1)))}))


def opinf_fit(path: str) -> None:
    """One penalty and no exponents, whereas prepare tries several, marches the modes and compares fits."""
    import opinf

    derivative = opinf.ddt.UniformFiniteDifferencer(DT * np.arange(FITTED), "ord6")
    model = opinf.models.ContinuousModel("cAH", solver=opinf.lstsq.L2Solver(1e-6))
    model.fit(*derivative.estimate(np.load(path)["x"].T))
    print(json.dumps({"exponents": [np.nan]}))


def measure(*command: object) -> list[float]:
    """Return the wall seconds, CPU seconds, gigabytes and first exponent of a command."""
    start, threads = time.perf_counter(), dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "GOMAXPROCS"], "1")
    child = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, env=os.environ | threads)
    assert child.stdout is not None
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{command} failed")
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    return [wall, cpu, usage.ru_maxrss / 1e6, json.loads(printed)["exponents"][0]]


def compare(dotd: str | None, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        record, snapshots, out = (Path(folder, f"{name}.npz") for name in ("jacobians", "snapshots", "out"))
        if dotd is None:
            dotd = f"{folder}/dotd"
            subprocess.run(["go", "build", "-o", dotd, "./cmd/dotd"], check=True)
        # In a process of its own, since a child's peak memory starts at its parent's.
        subprocess.run([sys.executable, __file__, "--write", folder], check=True)
        prepare = [dotd, "prepare", "--threads", 1, "--quiet", "--json", "--out", out]
        commands: dict[str, list[object]] = {
            "dotd prepare, given Jacobians": [*prepare, record],
            "NumPy loop": [sys.executable, __file__, "--loop", record, out],
            f"dotd prepare, rank {SITES}": [*prepare, snapshots, "--rank", SITES],
            "opinf's fit": [sys.executable, __file__, "--fit", snapshots],
        }
        costs: dict[str, list[list[float]]] = {name: [] for name in commands}
        for _ in range(rounds):
            for name, command in commands.items():
                costs[name].append(measure(*command))
                out.unlink(missing_ok=True)
    print("| | Wall s | CPU s | GB | λ₁ |\n|---|---|---|---|---|")
    for name, rows in costs.items():
        print(f"| {name} | " + " | ".join(f"{value:.3g}" for value in np.median(rows, axis=0)) + " |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dotd", help="the command to time (default built from this tree)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--loop", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--fit", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_records(options.write)
    elif options.loop:
        numpy_loop(*options.loop)
    elif options.fit:
        opinf_fit(options.fit)
    else:
        compare(options.dotd, options.rounds)
