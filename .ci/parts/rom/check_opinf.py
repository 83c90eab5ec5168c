"""Check that models written by opinf give the exponents of opinf's own Jacobian.

Arguments: the dotd command, and a folder to work in.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import opinf
import scipy.io
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Field = Callable[[Floats], Floats]

RANK, POINTS, SNAPSHOTS, DT = 14, 90, 3000, 0.02


def lorenz96(x: Floats) -> Floats:
    return np.asarray((np.roll(x, -1, 0) - np.roll(x, 2, 0)) * np.roll(x, 1, 0) - x + 8)


def runge_kutta(field: Field, x: Floats) -> Floats:
    a = field(x)
    b = field(x + DT / 2 * a)
    c = field(x + DT / 2 * b)
    return x + DT / 6 * (a + 2 * b + 2 * c + field(x + DT * c))


def orbit(step: Field, x: Floats) -> Floats:
    states = [x]
    for _ in range(SNAPSHOTS + 500):
        states.append(step(states[-1]))
    return np.array(states[-SNAPSHOTS:])


def dotd(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.argv[1], *map(str, arguments)], cwd=sys.argv[2], capture_output=True, text=True)


def exponents(*arguments: object) -> Floats:
    done = dotd("prepare", *arguments, "--out", "store", "--force", "--json")
    if done.returncode != 0:
        sys.exit(done.stderr)
    return np.array(json.loads(done.stdout)["exponents"])


def expect(what: str, found: Floats, wanted: Floats, tolerance: float) -> None:
    print(f"{what}: {found}, within {abs(found - wanted).max():.1e}")
    if not abs(found - wanted).max() < tolerance:
        sys.exit(f"wanted {wanted}")


def check_flow(work: Path, basis: Any, fields: Floats, rates: Floats) -> None:
    # A mixed order of operators, and a solver whose own matrices are in the file too.
    model = opinf.models.ContinuousModel("HcA", solver=opinf.lstsq.L2Solver(1e-6))
    model.fit(basis.compress(fields), basis.compress(rates))
    a = orbit(lambda x: runge_kutta(lambda y: model.rhs(0, y), x), basis.compress(fields[:, 0]))
    model.save(str(work / "flow.h5"), overwrite=True)
    basis.save(str(work / "basis.h5"), overwrite=True)
    c, A, H = model.c_.entries, model.A_.entries, model.H_.entries
    np.savez(work / "flow.npz", c=c, A=A, H=H)
    scipy.io.savemat(work / "flow.mat", {"c": c, "A": A, "H": model.H_.expand_entries(H), "V": basis.entries})
    np.savez(work / "a.npz", x=a, dt=DT)
    np.savez(work / "fields.npz", x=basis.decompress(a.T).T, dt=DT)
    np.savez(work / "own.npz", x=a, dt=DT, jacobian=[model.jacobian(0, x) for x in a])
    own = exponents("own.npz")
    expect("opinf's file", exponents("a.npz", "--rom", "flow.h5"), own, 1e-4)
    expect("its arrays", exponents("a.npz", "--rom", "flow.npz"), own, 1e-4)
    expect("fields and opinf's basis", exponents("fields.npz", "--rom", "flow.h5", "--rom", "basis.h5"), own, 1e-4)
    expect("fields and a full H in a .mat", exponents("fields.npz", "--rom", "flow.mat"), own, 1e-4)


def check_transformers(work: Path, fields: Floats, rates: Floats) -> None:
    """Each kind of transformer, before a basis and a model that hold the whole system."""
    pre, third = opinf.pre, POINTS // 3
    fields = fields * np.repeat([100, 1, 0.01], third)[:, None] + 300
    rates = rates * np.repeat([100, 1, 0.01], third)[:, None]
    np.savez(work / "raw.npz", x=fields.T, dt=DT)
    pipeline = pre.TransformerPipeline([pre.ScaleTransformer(0.01), pre.ShiftTransformer(fields[:third, 0] / 100)])
    centred = pre.ShiftScaleTransformer(centering=True, scaling="maxabs")
    rest = pre.TransformerPipeline([pre.NullTransformer(), pre.ShiftTransformer(fields[third + 10 :, 0])])
    for what, transformer in {
        "a shift": pre.ShiftTransformer(fields[:, 0]),
        "rows scaled": pre.ShiftScaleTransformer(centering=True, scaling="minmax", byrow=True),
        "several variables": pre.TransformerMulti([pipeline, centred, rest], [third, 10, POINTS - third - 10]),
    }.items():
        transformed = transformer.fit_transform(fields)
        # A shift of the scaled field may add one direction.
        basis = opinf.basis.PODBasis(svdval_threshold=1e-9).fit(transformed)
        a, slopes = basis.compress(transformed), basis.compress(transformer.transform_ddts(rates))
        model = opinf.models.ContinuousModel("cAH", solver=opinf.lstsq.L2Solver(1e-6)).fit(a, slopes)
        for name, part in {"model": model, "basis": basis, "pre": transformer}.items():
            part.save(str(work / f"{name}.h5"), overwrite=True)
        np.savez(work / "own.npz", x=a.T, dt=DT)
        found = exponents("raw.npz", "--rom", "model.h5", "--rom", "basis.h5", "--rom", "pre.h5")
        expect(what, found, exponents("own.npz", "--rom", "model.h5"), 1e-4)


def check_map(work: Path) -> None:
    """A generalised Hénon map, against a loop of QR on the model's Jacobian."""
    x = orbit(lambda x: np.array([1.76 - x[1] ** 2 - 0.1 * x[2], x[0], x[1]]), np.full(3, 0.1))
    model = opinf.models.DiscreteModel("cAH", solver=opinf.lstsq.L2Solver(1e-8)).fit(x.T)
    model.save(str(work / "map.h5"), overwrite=True)
    np.savez(work / "map.npz", x=x, dt=1.0)
    frame, stretch = np.eye(3), np.zeros(3)
    for state in x:
        frame, triangle = np.linalg.qr(model.jacobian(state) @ frame)
        stretch += np.log(abs(np.diag(triangle)))
    expect("a discrete model", exponents("map.npz", "--rom", "map.h5"), stretch / len(x), 3e-3)


def check_inputs_and_cubes(work: Path) -> None:
    """Two inputs and three coordinates, so that no order of the axes is right by chance."""
    random, kinds = np.random.default_rng(1), opinf.operators
    cubes = 0.02 * random.normal(size=(3, 10))
    cubes[[0, 1, 2], [0, 3, 9]] = -0.3
    operators = [
        kinds.LinearOperator(0.4 * random.normal(size=(3, 3))),
        kinds.CubicOperator(cubes),
        kinds.InputOperator(0.2 * random.normal(size=(3, 2))),
        kinds.StateInputOperator(0.2 * random.normal(size=(3, 6))),
    ]
    model = opinf.models.DiscreteModel(operators)
    model.save(str(work / "input.h5"), overwrite=True)
    u = random.uniform(-1, 1, (2, SNAPSHOTS))
    x = model.predict(np.zeros(3), SNAPSHOTS, u)
    np.savez(work / "input.npz", x=x.T, u=u.T, dt=1.0)
    frame, stretch = np.eye(3), np.zeros(3)
    for state, inputs in zip(x.T, u.T, strict=True):
        frame, triangle = np.linalg.qr(model.jacobian(state, inputs) @ frame)
        stretch += np.log(abs(np.diag(triangle)))
    found = exponents("input.npz", "--variable", "x", "--inputs", "u", "--rom", "input.h5")
    expect("a model with inputs and cubes", found, stretch / SNAPSHOTS, 0.01)
    if "takes 2 inputs" not in dotd("prepare", "map.npz", "--rom", "input.h5", "--out", "refused").stderr:
        sys.exit("a record without the model's inputs was not refused")


def main() -> None:
    work, random = Path(sys.argv[2]), np.random.default_rng(0)
    x = orbit(lambda x: runge_kutta(lorenz96, x), random.normal(size=RANK)).T
    image = random.normal(size=(POINTS, RANK))
    check_flow(work, opinf.basis.PODBasis(num_vectors=RANK).fit(image @ x), image @ x, image @ lorenz96(x))
    check_transformers(work, (image @ x)[:, :1000], (image @ lorenz96(x))[:, :1000])
    check_map(work)
    check_inputs_and_cubes(work)


main()
