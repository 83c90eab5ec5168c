"""Times dotd's whole job beside a JAX solver that writes the same record with three exact tangents.

    python job.py [--dotd COMMAND] [--learn] [CASE ...]     # CPU seconds on one core
    python job.py --scaling RECORD [--dotd COMMAND]         # two threads and two ranks beside one

The cases are ks-100, kolmogorov-40 and box. The box needs walls.py of ../shared, and the ranks a
build of dotd with MPI.
"""

import argparse
import importlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MODES = 3
CHUNK = 1000  # snapshots in one call of the solver


class Solver(NamedTuple):
    step: Callable[[Any], Any]
    size: int
    view: Callable[[Any], Any]


class Case(NamedTuple):
    solver: Callable[[], Solver]
    substeps: int
    dt: float
    snapshots: int
    spin_up: int  # snapshots, without tangents


def spectral(rates: Any, nonlinear: Callable[[Any], Any], h: float) -> Callable[[Any], Any]:
    """Returns a step of ETDRK4 (Cox & Matthews), with its factors from contour integrals."""
    z = h * rates[..., None] + np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)
    whole, half = np.exp(h * rates), np.exp(h * rates / 2)
    q = h * ((np.exp(z / 2) - 1) / z).mean(-1).real
    first = h * ((-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3).mean(-1).real
    middle = h * ((2 + z + np.exp(z) * (z - 2)) / z**3).mean(-1).real
    last = h * ((-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3).mean(-1).real

    def step(v: Any) -> Any:
        at_start = nonlinear(v)
        a = half * v + q * at_start
        at_a = nonlinear(a)
        at_b = nonlinear(half * v + q * at_a)
        at_c = nonlinear(half * a + q * (2 * at_b - at_start))
        return whole * v + first * at_start + 2 * middle * (at_a + at_b) + last * at_c

    return step


def in_real_numbers(step: Callable[[Any], Any], view: Callable[[Any], Any], kept: Any) -> Solver:
    """Returns the solver whose state is the real and imaginary parts of Fourier coefficients."""
    import jax.numpy as jnp

    def unpack(s: Any) -> Any:
        return (s[: kept.size] + 1j * s[kept.size :]).reshape(kept.shape) * kept

    def packed_step(s: Any) -> Any:
        v = step(unpack(s)).ravel()
        return jnp.concatenate([v.real, v.imag])

    return Solver(packed_step, 2 * kept.size, lambda s: view(unpack(s)))


def kuramoto(length: float = 100, n: int = 256, h: float = 0.125) -> Solver:
    import jax.numpy as jnp

    k = 2 * np.pi / length * np.arange(n // 2 + 1)
    kept = (k > 0) & (np.arange(k.size) < n / 3)
    step = spectral(k**2 - k**4, lambda v: -0.5j * k * kept * jnp.fft.rfft(jnp.fft.irfft(v) ** 2), h)
    return in_real_numbers(step, jnp.fft.irfft, kept)


def kolmogorov(reynolds: float = 40, waves: int = 4, n: int = 48, h: float = 0.025) -> Solver:
    import jax.numpy as jnp

    kx, ky = np.fft.fftfreq(n, 1 / n)[:, None], np.arange(n // 2 + 1)
    square = kx**2 + ky**2
    kept = (abs(kx) < n / 3) & (ky < n / 3) & (square > 0)
    inverse = 1 / np.maximum(square, 1)
    force = np.fft.rfft2(np.tile(-waves * np.cos(waves * 2 * np.pi * np.arange(n) / n), (n, 1)))

    def nonlinear(w: Any) -> Any:
        u, v = jnp.fft.irfft2(jnp.stack([1j * ky * inverse * w, -1j * kx * inverse * w]))
        strain, shear = jnp.fft.rfft2(jnp.stack([v * v - u * u, u * v]))  # Basdevant's form: four transforms
        return kept * (kx * ky * strain + (kx**2 - ky**2) * shear) + force

    return in_real_numbers(spectral(-square / reynolds, nonlinear, h), jnp.fft.irfft2, kept)


def box() -> Solver:
    sys.path.append(os.environ.get("DOTD_SHARED", str(Path(__file__).parents[3] / "shared")))
    return Solver(*importlib.import_module("walls").box())


CASES = {
    "ks-100": Case(kuramoto, 2, 0.25, 40000, 4000),
    "kolmogorov-40": Case(kolmogorov, 8, 0.2, 8000, 1000),
    "box": Case(box, 4, 0.2, 6000, 1000),
}


def solve(case: Case, path: Path) -> None:
    """Writes the record, and prints the exponents."""
    os.environ["JAX_ENABLE_X64"] = "1"
    import jax
    import jax.numpy as jnp

    solver = case.solver()

    def advance(u: Any, substeps: int) -> Any:
        return jax.lax.fori_loop(0, substeps, lambda _, u: solver.step(u), u)

    def snapshot(carry: Any, _: None) -> Any:
        u, modes = carry
        later, images = jax.vmap(
            lambda v: jax.jvp(lambda u: advance(u, case.substeps), (u,), (v,)), out_axes=(None, 0)
        )(modes)
        q, r = jnp.linalg.qr(images.T)
        return (later, q.T), (solver.view(u), jnp.log(abs(jnp.diag(r))))

    random = np.random.default_rng(0)
    start = advance(0.5 * random.normal(size=solver.size), case.spin_up * case.substeps)
    carry = start, jnp.array(np.linalg.qr(random.normal(size=(solver.size, MODES)))[0].T)
    run = jax.jit(lambda carry: jax.lax.scan(snapshot, carry, None, CHUNK))
    fields, growth = [], []
    for _ in range(case.snapshots // CHUNK):
        carry, (x, logs) = run(carry)
        fields.append(np.array(x))
        growth.append(np.array(logs))
    np.savez(path, x=np.concatenate(fields), dt=case.dt)
    print(json.dumps({"exponents": list(np.concatenate(growth)[CHUNK // 10 :].mean(0) / case.dt)}))


def on_one_core(command: list[str]) -> tuple[float, float]:
    """Returns a command's CPU seconds, and the first exponent that it prints."""
    core = {max(os.sched_getaffinity(0))}
    before = os.times()
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, preexec_fn=lambda: os.sched_setaffinity(0, core))
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, json.loads(done.stdout)["exponents"][0]


def contest(name: str, dotd: str, learn: bool, folder: Path) -> None:
    record = str(folder / f"{name}.npz")
    solver, exact = on_one_core([sys.executable, __file__, "--solve", record, name])
    flags = [record, "--modes", str(MODES), "--threads", "1", "--device", "cpu", "--json", "--quiet", "--out"]
    prepare, found = on_one_core([dotd, "prepare", *flags, str(folder / f"{name}.dotd")])
    whole = f"{on_one_core([dotd, 'learn', *flags, str(folder / name)])[0] / prepare:.2f}" if learn else ""
    print(
        f"| {name} | {solver:.1f} | {prepare:.1f} | {prepare / solver:.2f} | {whole} | {found:.4f} ({exact:.4f}) |",
        flush=True,
    )


def scaling(record: str, dotd: str, flags: list[str], folder: Path) -> None:
    launches: dict[str, tuple[list[str], int]] = {"one thread": ([], 1), "two threads": ([], 2)}
    if shutil.which("mpirun"):
        launches["two ranks"] = (["mpirun", "-n", "2"], 1)
    alone = 0.0
    for label, (launcher, threads) in launches.items():
        command = [
            *launcher,
            dotd,
            "prepare",
            record,
            "--modes",
            str(MODES),
            "--threads",
            str(threads),
            "--json",
            "--quiet",
            *flags,
        ]
        start = time.perf_counter()
        done = subprocess.run([*command, "--out", str(folder / f"{label}.dotd")], check=True, stdout=subprocess.PIPE)
        seconds = time.perf_counter() - start
        alone = alone or seconds
        print(
            f"{label}: {seconds:.1f} s, {alone / seconds:.2f} times as fast; {json.loads(done.stdout)['exponents']}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--dotd", default="dotd")
    parser.add_argument("--learn", action="store_true", help="also time learn")
    parser.add_argument("--scaling", metavar="RECORD", help="further flags go to dotd prepare")
    parser.add_argument("--solve", metavar="FILE", help="only write the record of one case")
    args, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.solve:
            solve(CASES[args.cases[0]], Path(args.solve))
        elif args.scaling:
            scaling(args.scaling, args.dotd, flags, Path(folder))
        else:
            print("| Record | JAX solver, s | prepare, s | Ratio | learn ÷ prepare | λ₁ (exact) |")
            print("|---|---|---|---|---|---|")
            for name in args.cases:
                contest(name, args.dotd, args.learn, Path(folder))


if __name__ == "__main__":
    main()
