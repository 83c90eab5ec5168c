"""Write velocity fields of PyPI's kolsol to RECORD.npz, and their first exponent and mode to EXACT.npz.

Usage: python kolsol_record.py RECORD.npz EXACT.npz
The waves, the start and the Euler step are those of kolsol's README.
"""

import sys

import numpy as np
from kolsol.numpy.solver import KolSol

REYNOLDS, STEP, POINTS = 34.0, 0.01, 24
SPIN_UP, SNAPSHOTS, STEPS_APART, MODE_STRIDE = 1000, 5000, 20, 13
# A twin this close follows the derivative of the step to seven digits.
SEPARATION = 1e-5


def main(record: str, exact: str) -> None:
    """Simulate the flow, and beside it a twin that is drawn back after every snapshot."""
    np.random.seed(1)
    solver = KolSol(nk=8, nf=4, re=REYNOLDS, ndim=2)
    state, twin = solver.random_field(magnitude=10.0, sigma=2.0, k_offset=[0, 3]), None
    fields, modes, stretch = [], [], []
    for n in range(-SPIN_UP, SNAPSHOTS):
        before = state
        for _ in range(STEPS_APART):
            state = state + STEP * solver.dynamics(state)
            if twin is not None:
                twin = twin + STEP * solver.dynamics(twin)
        if n == -SPIN_UP // 2:
            twin = before  # which has the same mean flow, as every state of the record does
        if twin is not None:
            growth = np.linalg.norm(twin - state) / SEPARATION
            twin = state + (twin - state) / growth
        if n >= 0:
            fields.append(solver.fourier_to_phys(state, nref=POINTS))
            stretch.append(np.log(growth))
            if n % MODE_STRIDE == 0:
                modes.append(solver.fourier_to_phys(twin - state, nref=POINTS).reshape(1, -1) / SEPARATION)
    t = STEP * STEPS_APART * np.arange(SNAPSHOTS)
    total = np.cumsum(stretch) - stretch[0]
    np.savez(record, x=np.array(fields), t=t)
    index = np.arange(0, SNAPSHOTS, MODE_STRIDE)
    np.savez(exact, exponents=total[-1:] / t[-1], stretch=total[:, None], index=index, modes=np.array(modes))


if __name__ == "__main__":
    main(*sys.argv[1:])
