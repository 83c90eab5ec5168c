"""Measures tracked modes, covariant vectors and finite-time exponents against the equations.

    python measure.py [--dotd dotd] [--work DIR] [--records DIR] [--noise SHARE] [TABLE:SYSTEM...]

Each model is learned from snapshots alone, and judged on a later stretch of trajectory. It
needs numpy and clvlib. The records of fields are those that benchmarks/turbulence makes.
Records and models stay in the working folder, and are used again.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from equations import FLOWS, Array, Kuramoto, finite_time

SPIN_UP, NEW = 4000, 12000  # snapshots
STRIDE = 13  # between the exact modes that benchmarks/turbulence keeps
ROWS = {
    "tracking": ["lorenz", "rossler", "thomas", "lorenz96-40", "ks-22", "kolmogorov-14.4"],
    "covariant": ["lorenz", "charney-devore", "thomas"],
    "horizon": ["lorenz", "charney-devore", "thomas", "ks-60"],
}
HEADINGS = {
    "tracking": "Networks' d̄₁ | Tracked d̄₁ | Second half | Growth correlation | Second half | Worst confidence error",
    "covariant": "Median distances from clvlib's | Neutral from F | Median error of angles | Converged",
    "horizon": "Horizon | Mean error | Mean exponent, off by | Flagged",
}


class Case:
    """A model, and the new stretch with its exact first mode at every STRIDE-th state."""

    def __init__(self, name: str, options: argparse.Namespace) -> None:
        self.name, self.dotd = name, options.dotd
        self.folder = options.work / f"{name}-{options.noise}"
        if not (self.folder / "new.npz").exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            self.make(options)
        new = np.load(self.folder / "new.npz")
        self.x, self.dt, self.modes, self.growth = new["x"], float(new["dt"]), new["modes"], new["growth"]
        if not (self.folder / "run/summary.json").exists():
            self.run(f"learn record.npy --dt {self.dt} --modes 3 --steps {options.steps} --force --out run")

    def make(self, options: argparse.Namespace) -> None:
        if flow := FLOWS.get(self.name):
            x, dt = flow.run(np.array(flow.start, float), 2 * SPIN_UP + flow.snapshots + NEW)[SPIN_UP:], flow.dt
            modes, growth = flow.first_mode(x[flow.snapshots :])
            end, first, modes, growth = flow.snapshots, len(x) - NEW, modes[SPIN_UP::STRIDE], growth[SPIN_UP:]
        else:
            record, exact = (np.load(options.records / f"{self.name}{end}.npz") for end in ("", ".exact"))
            x, dt = record["x"], record["t"][1]
            end = first = len(x) * 4 // 5 // STRIDE * STRIDE
            modes, growth = exact["modes"][first // STRIDE :, 0], np.gradient(exact["stretch"][first:, 0], dt)
        x = x + options.noise * x.std(axis=0) * np.random.default_rng(0).normal(size=x.shape)
        np.save(self.folder / "record.npy", x[:end])
        modes /= np.linalg.norm(modes, axis=1, keepdims=True)
        np.savez(self.folder / "new.npz", x=x[first:], dt=dt, modes=modes, growth=growth)

    def run(self, line: str) -> None:
        subprocess.run([self.dotd, *line.split(), "--quiet"], cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def predict(self, states: Array, flags: str = "") -> dict[str, Array]:
        np.save(self.folder / "states.npy", states)
        self.run(f"predict run states.npy --dt {self.dt} {flags} --force --out answer.npz")
        return dict(np.load(self.folder / "answer.npz"))


def distance(u: Array, v: Array) -> Array:
    return np.asarray(1 - np.abs(np.sum(u * v, axis=-1)))


def tracking(case: Case) -> str:
    looked, tracked = case.predict(case.x[::STRIDE]), case.predict(case.x, "--refine")
    off = distance(tracked["modes"][::STRIDE, 0], case.modes)
    whole, later = (np.corrcoef(tracked["growth"][i:, 0], case.growth[i:])[0, 1] for i in (0, len(case.x) // 2))
    # Shuffled pieces do not follow one another, so the tracker starts afresh in each.
    count, ages = (120, 40) if case.name in FLOWS else (80, 8)
    starts = np.linspace(0, len(case.modes) - ages - 1, count, dtype=int)[:, None]
    np.random.default_rng(0).shuffle(starts)
    pieces = case.predict(case.x[(STRIDE * starts + np.arange(STRIDE * ages)).ravel()], "--refine")
    squared = (1 - distance(pieces["modes"][::STRIDE, 0], case.modes[(starts + np.arange(ages)).ravel()])) ** 2
    errors = (pieces["mode_confidence"][::STRIDE, 0] - squared).reshape(-1, ages).mean(axis=0)
    errors = np.append(errors, np.mean(tracked["mode_confidence"][::STRIDE, 0] - (1 - off) ** 2))
    networks = distance(looked["modes"][:, 0], case.modes).mean()
    return (
        f"{networks:.2g} | {off.mean():.1e} | {off[len(off) // 2 :].mean():.1e} | "
        f"{whole:.4f} | {later:.4f} | {max(errors, key=abs):+.2f}"
    )


def least_angle(a: Array, b: Array) -> Array:
    cosines = np.linalg.svd(np.linalg.qr(a)[0].transpose(0, 2, 1) @ np.linalg.qr(b)[0], compute_uv=False)
    return np.asarray(np.arccos(np.minimum(cosines[:, 0], 1)))


def covariant(case: Case) -> str:
    os.environ["TQDM_DISABLE"] = "1"
    import clvlib

    flow, ours = FLOWS[case.name], case.predict(case.x, "--covariant")
    times = case.dt * np.arange(len(case.x))
    exponents, _, _, _, theirs, _ = clvlib.lyap_analysis(
        lambda _, x: flow.field(x), lambda _, x: flow.jacobian(x), case.x, times
    )
    medians = np.nanmedian(distance(ours["covariant"], theirs.transpose(0, 2, 1)[:, :3]), axis=0)
    k, field = np.argmin(np.abs(exponents)), flow.field(case.x.T).T
    along = np.nanmedian(distance(ours["covariant"][:, k], field / np.linalg.norm(field, axis=1, keepdims=True)))
    unstable, neutral, stable = np.split(theirs, [k, k + 1], axis=2)
    angles = np.stack(
        [least_angle(unstable, neutral), least_angle(unstable, stable), least_angle(neutral, stable)], axis=1
    )
    angle_error = np.nanmedian(np.abs(ours["angles"] - angles), axis=0).max()
    return (
        f"{', '.join(f'{m:.0e}' for m in medians)} | {along:.0e} | {angle_error:.0e} | "
        f"{np.isfinite(ours['covariant']).all(axis=(1, 2)).mean():.0%}"
    )


def horizon(case: Case) -> str:
    time = 1 / json.loads((case.folder / "run/summary.json").read_text())["exponents"][0]
    flow = FLOWS.get(case.name) or Kuramoto(float(case.name.split("-")[1]), case.x.shape[1])
    states = case.x[:: len(case.x) // (200 if case.name in FLOWS else 24)]
    ours, exact = case.predict(states, f"--horizon {time}"), finite_time(flow, states, time)
    errors = ours["ftle"][:, 0] - exact
    each, bias = np.nanmean(np.abs(errors / exact)), np.nanmean(errors) / exact.mean()
    return f"{time:.3g} | {each:.2%} | {bias:+.2%} | {np.mean(ours['ftle_flag'] != 0):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "rows", nargs="*", default=[f"{table}:{name}" for table, names in ROWS.items() for name in names]
    )
    parser.add_argument("--dotd", default="dotd")
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir(), "tracking"))
    parser.add_argument("--records", type=Path, default=Path(tempfile.gettempdir(), "records"))
    parser.add_argument("--noise", type=float, default=0.0, help="added to all snapshots, as a share of their spread")
    parser.add_argument("--steps", type=int, default=500, help="of training; the networks only start the tracker")
    options, last = parser.parse_args(), ""
    for table, name in (row.split(":") for row in options.rows):
        if table != last:
            print(f"\n| System | {HEADINGS[table]} |\n|---{'|---' * (HEADINGS[table].count('|') + 1)}|")
        measure, last = {"tracking": tracking, "covariant": covariant, "horizon": horizon}[table], table
        print(f"| {name} | {measure(Case(name, options))} |", flush=True)


if __name__ == "__main__":
    main()
