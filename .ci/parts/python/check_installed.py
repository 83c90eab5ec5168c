"""Learn a record of the Lorenz system through the installed package and through its command, and compare."""

import shutil
import subprocess
import sys

import numpy as np

import dotd

record, folder = sys.argv[1:]
assert shutil.which("go") is None and dotd.binary().is_relative_to(sys.prefix)
subprocess.run(["dotd", "learn", record, "--dt=0.01", "--steps=100", "--synthetic=0", "-qo", folder], check=True)
theirs, ours = dotd.load(folder), dotd.learn(np.loadtxt(record), dt=0.01, steps=100, synthetic=0, quiet=True)
for name in ("exponents", "exponent_errors", "determined", "modes"):
    np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
np.testing.assert_allclose(ours.exponents, [0.9, 0, -14.57], atol=0.05)
