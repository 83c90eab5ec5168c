"""OTD modes and Lyapunov exponents from snapshots of a dynamical system.

    result = dotd.learn(x, dt=0.01, modes=3)
    result.exponents, result.determined
    result.predict(states).modes
    dotd.prepare(x, dt=0.01).exponents  # with no network

The package hands its input to the dotd command and labels what comes back. It has no numerics of its own.
"""

from ._arrays import Fields, Prediction
from ._command import binary
from ._errors import DotdError, DotdWarning, InputError, Interrupted
from ._result import Result, learn, load, prepare

__all__ = [
    "DotdError",
    "DotdWarning",
    "Fields",
    "InputError",
    "Interrupted",
    "Prediction",
    "Result",
    "binary",
    "learn",
    "load",
    "prepare",
]
