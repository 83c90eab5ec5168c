"""Writes records of the 100 most chaotic bounded, autonomous flows of the dysts package. Needs a C compiler.

Usage: records.py FOLDER. Each NAME.npy holds, per snapshot: the time, the state, and the logarithm of each stretch
of a frame marched with the exact Jacobian. systems.txt lists the hundred.
"""

import ctypes
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy
from dysts import flows
from dysts.base import DynSysDelay
from dysts.systems import get_attractor_list

SYSTEMS, SNAPSHOTS, PER_PERIOD, TRANSIENT = 100, 20_000, 100, 5_000


def symbolic_numpy() -> SimpleNamespace:
    """Stands in for NumPy, so that a system's own code gives its equations."""
    functions = {name: getattr(sympy, name) for name in "sin cos tanh cosh sinh exp sqrt sign".split()}
    functions |= {"abs": sympy.Abs, "heaviside": lambda x, _: sympy.Piecewise((1, x > 0), (0, True))}
    return SimpleNamespace(
        **vars(np)
        | {name: np.frompyfunc(f, 1 + (name == "heaviside"), 1) for name, f in functions.items()}
        | {"min": lambda a, axis=0: np.apply_along_axis(lambda v: sympy.Min(*v), axis, a)}
    )


def source(system: Any) -> str | None:
    """Returns the field and its Jacobian in C, or None if the field depends on time or jumps."""
    x, t = sympy.symbols(f"x:{len(system.ic)}", real=True), sympy.Symbol("t")
    field = sympy.Matrix(list(system.rhs(np.array(x), t)))
    jacobian = field.jacobian(x)
    if field.has(t) or jacobian.has(sympy.DiracDelta):
        return None
    shared, values = sympy.cse([*field, *jacobian], sympy.numbered_symbols("s"))
    places = [f"field[{i}]" for i in range(len(field))] + [f"jacobian[{i}]" for i in range(len(jacobian))]
    lines = [f"double {name} = x[{i}];" for i, name in enumerate(x)]
    lines += [f"double {name} = {sympy.ccode(value)};" for name, value in shared]
    lines += [f"{place} = {sympy.ccode(value)};" for place, value in zip(places, values, strict=True)]
    law = "static void law(const double *x, double *field, double *jacobian) {\n" + "\n".join(lines) + "}\n"
    return f"#include <math.h>\n#define D {len(x)}\n{law}" + Path(__file__).with_name("integrate.h").read_text()


def simulate(system: Any) -> Any:
    """Returns the rows of a system's file, or None if it has none."""
    if isinstance(system, DynSysDelay) or system.metadata.get("unbounded_indices") or not (text := source(system)):
        return None
    dt, start = system.period / PER_PERIOD, np.array(system.ic, dtype=float)
    rows = np.empty((TRANSIENT + SNAPSHOTS, 2 * len(start)))
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/{system.name}.so"
        subprocess.run(["cc", *"-O1 -shared -fPIC -xc - -lm -o".split(), library], input=text.encode(), check=True)
        if not ctypes.CDLL(library).integrate(start.ctypes, ctypes.c_double(dt), len(rows), rows.ctypes):
            return None
    return np.column_stack([dt * np.arange(SNAPSHOTS), rows[TRANSIENT:]])


def main() -> None:
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    flows.np, flows.max = symbolic_numpy(), sympy.Max
    stretches = {}
    for name in get_attractor_list():
        path = folder / f"{name}.npy"
        if (rows := np.load(path) if path.exists() else simulate(getattr(flows, name)())) is not None:
            np.save(path, rows)
            stretches[name] = np.max((rows[-1] - rows[0])[1 + rows.shape[1] // 2 :])
    chosen = sorted(stretches, key=lambda name: -stretches[name])[:SYSTEMS]
    (folder / "systems.txt").write_text("\n".join(sorted(chosen)) + "\n")


if __name__ == "__main__":
    main()
