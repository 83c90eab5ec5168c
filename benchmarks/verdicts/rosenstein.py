"""Scores nolds' Rosenstein on the records of one observable that `verdicts -only sparse/ -export FOLDER` wrote.

Usage: rosenstein.py FOLDER. As for dotd, the settings are those that do best on the tuned half.
"""

import itertools
import sys
from pathlib import Path

import nolds
import numpy as np

COPIES, FIRST_STEPS, LAST_STEPS = (3, 4, 6), (0, 1, 2, 3), (3, 5, 8, 12, 20)
PERIOD = 4  # snapshots

Settings = tuple[int, int, int]


def scores(half: Path) -> dict[Settings, int]:
    """Counts the systems whose first exponent is within 10%, for each embedding and each range of the slope."""
    counts: dict[Settings, int] = {}
    for path, copies in itertools.product(sorted(half.glob("*.txt")), COPIES):
        dt, exact = map(float, path.read_text().split()[1:3])
        options = {"lag": 1, "min_tsep": 2 * PERIOD, "trajectory_len": max(LAST_STEPS) + 1, "fit": "poly"}
        _, (steps, logs, _) = nolds.lyap_r(np.loadtxt(path), emb_dim=copies, debug_data=True, **options)
        for first, last in itertools.product(FIRST_STEPS, LAST_STEPS):
            if first < last:
                rate = np.polyfit(steps[first : last + 1], logs[first : last + 1], 1)[0] / dt
                counts[copies, first, last] = counts.get((copies, first, last), 0) + int(abs(rate / exact - 1) <= 0.1)
    return counts


def main() -> None:
    tuned, untouched = (scores(Path(sys.argv[1], "sparse", half)) for half in ("tuned", "untouched"))
    best = max(tuned, key=lambda settings: tuned[settings])
    print(
        f"copies, first and last step {best}: within 10% on {tuned[best]} tuned and {untouched[best]} untouched systems"
    )


if __name__ == "__main__":
    main()
