"""Drives systems of dysts periodically or by a random input, and scores a dotd program on them.

Usage: driven.py DOTD SYSTEMS.txt FOLDER [--only REGEX]. SYSTEMS.txt is the list that ../verdicts/records.py writes,
and this needs the same packages. FOLDER keeps the records, and the results of each program.
"""

import argparse
import ctypes
import json
import re
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from dysts import flows
from scipy.ndimage import gaussian_filter1d

sys.path.insert(0, str(Path(__file__).parents[1] / "verdicts"))
from records import symbolic_numpy  # noqa: E402

EACH, SNAPSHOTS, TRANSIENT, PER_PERIOD = 15, 10_000, 2_000, 100
STRENGTH = 0.15  # of the forcing, beside the root mean square of the rate that it acts on
KNOTS_PER_PERIOD, CORRELATION = 20, 0.3  # of the random input; the latter in periods

# The name of a row, its drive, whether the record has the input's column, and whether the flag is given.
ROWS = [
    ("--period", "periodic", False, True),
    ("--inputs", "random", True, True),
    ("periodic, no flag", "periodic", False, False),
    ("random, no flag", "random", True, False),
    ("random, no column", "random", False, False),
]

SPLINE = """
static double drive(double t) {
    int i = t / SPACING;
    double s = t / SPACING - i, r = 1 - s;
    const double *k = knots + i;
    return (r*r*r*k[0] + (3*s*s*s - 6*s*s + 4)*k[1] + (3*r*r*r - 6*r*r + 4)*k[2] + s*s*s*k[3]) / 6;
}
"""


def drive_in_c(kind: str, period: float, random: np.random.Generator) -> tuple[str, float]:
    """Returns an input of unit variance, and its period if it has one."""
    if kind == "periodic":
        cycle = float(period * np.exp(random.uniform(np.log(0.7), np.log(8))))
        return f"static double drive(double t) {{ return sqrt(2) * sin(2 * M_PI * t / {cycle!r}); }}\n", cycle
    count = (TRANSIENT + SNAPSHOTS + PER_PERIOD) * KNOTS_PER_PERIOD // PER_PERIOD
    knots = gaussian_filter1d(random.normal(size=count), CORRELATION * KNOTS_PER_PERIOD)
    values = ",".join(map(str, knots / knots.std()))
    return f"#define SPACING {period / KNOTS_PER_PERIOD}\nstatic const double knots[] = {{{values}}};\n{SPLINE}", 0


def source(system: Any, free: Any, drive: str, random: np.random.Generator) -> str:
    """The time is a last coordinate. The input is added to one rate, or multiplies a coordinate in it."""
    d = free.shape[1]
    x, u = sympy.symbols(f"x:{d}", real=True), sympy.Symbol("u")
    field = list(system.rhs(np.array(x), 0))
    row, column = random.integers(d, size=2)
    size = STRENGTH * np.std(np.diff(free[:, row])) * PER_PERIOD / system.period
    factor = (x[column] - free[:, column].mean()) / free[:, column].std() if random.random() < 0.5 else 1
    field[row] += size * factor * u
    jacobian = sympy.Matrix(field).jacobian(x)
    lines = [f"double {name} = x[{i}];" for i, name in enumerate(x)]
    lines += [f"double u = drive(x[{d}]);", "memset(jacobian, 0, D * D * sizeof *x);", f"field[{d}] = 1;"]
    lines += [f"field[{i}] = {sympy.ccode(rate)};" for i, rate in enumerate(field)]
    lines += [f"jacobian[{i} * D + {j}] = {sympy.ccode(jacobian[i, j])};" for i in range(d) for j in range(d)]
    law = "static void law(const double *x, double *field, double *jacobian) {\n" + "\n".join(lines) + "}\n"
    inputs = "void inputs(double dt, int n, double *u) { for (int i = 0; i < n; i++) u[i] = drive(i * dt); }\n"
    integrator = (Path(__file__).parents[1] / "verdicts" / "integrate.h").read_text()
    return f"#include <math.h>\n#include <string.h>\n#define D {d + 1}\n{drive}{law}{inputs}{integrator}"


def simulate(name: str, kind: str, unforced: Path) -> dict[str, Any]:
    """Returns nothing if the forcing drives the system off its attractor."""
    system, random = getattr(flows, name)(), np.random.default_rng(zlib.crc32(f"{name} {kind}".encode()))
    d, dt, count = len(system.ic), system.period / PER_PERIOD, TRANSIENT + SNAPSHOTS
    free = np.load(unforced / f"{name}.npy")[:, 1 : 1 + d]
    drive, period = drive_in_c(kind, system.period, random)
    rows, inputs, start = np.empty((count, 2 * d + 2)), np.empty(count), np.append(free[0], 0)
    with tempfile.TemporaryDirectory() as folder:
        path, text = f"{folder}/{name}{kind}.so", source(system, free, drive, random)
        subprocess.run(["cc", *"-O1 -shared -fPIC -xc - -lm -o".split(), path], input=text.encode(), check=True)
        library = ctypes.CDLL(path)
        ended = library.integrate(start.ctypes, ctypes.c_double(dt), count, rows.ctypes)
        library.inputs(ctypes.c_double(dt), count, inputs.ctypes)
    rows = rows[TRANSIENT:]
    spread = rows[:, :d].std(axis=0) / free.std(axis=0) if ended else np.zeros(d)
    if not np.all((spread > 0.1) & (spread < 5)):
        return {}
    exponents = (rows[-1, d + 1 :] - rows[0, d + 1 :]) / ((SNAPSHOTS - 1) * dt)
    exponents = np.delete(exponents, np.argmin(np.abs(exponents)))  # that of the time
    return {"x": rows[:, :d], "u": inputs[TRANSIENT:], "dt": dt, "period": period, "exact": exponents.max()}


def records(systems: Path, folder: Path, kind: str) -> Iterator[tuple[str, str, Any]]:
    """Settings may be chosen on the systems from A to L. The two drives take the list from opposite ends."""
    names = systems.read_text().split()
    for half, some in ("tuned", [n for n in names if n < "M"]), ("untouched", [n for n in names if n >= "M"]):
        found, order = 0, some[::2] + some[1::2]
        for name in order if kind == "periodic" else order[::-1]:
            path = folder / f"{name}-{kind}.npz"
            if not path.exists():
                np.savez(path, **simulate(name, kind, systems.parent))
            record = dict(np.load(path))
            if record:
                yield half, name, record
                found += 1
            if found == EACH:
                break


def prepare(dotd: str, record: Any, column: bool, flagged: bool) -> Any:
    table = np.column_stack([record["x"], record["u"]]) if column else record["x"]
    flags = ["--inputs", str(table.shape[1])] if column else ["--period", str(record["period"])]
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/x.npy", table)
        command = [dotd, "prepare", f"{folder}/x.npy", "--dt", str(record["dt"]), "--time-column", "none"]
        command += ["--out", f"{folder}/x.dotd", "--threads", "1", "--json", *(flags if flagged else [])]
        return json.loads(subprocess.run(command, capture_output=True, check=False).stdout or "{}")


def score(result: Any, exact: float) -> tuple[bool, bool, bool]:
    """Whether λ₁ is right, determined, and determined but wrong."""
    if not result:
        return False, False, False
    miss, error = abs(result["exponents"][0] - exact), 3 * result["exponent_errors"][0]
    determined = result["determined"][0]
    near = miss <= 0.1 * abs(exact) or (determined and max(abs(exact), abs(result["exponents"][0])) <= error)
    return near, determined, determined and not near and miss > error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dotd")
    parser.add_argument("systems", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="picks runs by ROW/HALF/NAME")
    args = parser.parse_args()
    flows.np, flows.max = symbolic_numpy(), sympy.Max
    kept = args.folder / Path(args.dotd).name
    kept.mkdir(parents=True, exist_ok=True)
    scores: dict[tuple[str, str], list[tuple[bool, bool, bool]]] = {}
    for row, kind, column, flagged in ROWS:
        for half, name, record in records(args.systems, args.folder, kind):
            if not re.search(args.only, f"{row}/{half}/{name}"):
                continue
            path = kept / f"{name} {row}.json"
            if not path.exists():
                path.write_text(json.dumps(prepare(args.dotd, record, column, flagged)))
            result, exact = json.loads(path.read_text()), float(record["exact"])
            scores.setdefault((row, half), []).append(score(result, exact))
            found = [result[key][0] for key in ("exponents", "exponent_errors", "reasons") if result]
            print(f"{row}/{half}/{name}: {exact:.3g}", *found, *scores[row, half][-1], file=sys.stderr)
    print("| Record | Half | Systems | λ₁ right | Determined | Determined and wrong |\n|---|---|---|---|---|---|")
    for (row, half), some in scores.items():
        print(f"| {row} | {half} | {len(some)} |", *(f"{count} |" for count in np.sum(some, axis=0)))


if __name__ == "__main__":
    main()
