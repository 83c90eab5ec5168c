"""What the package raises and warns with."""

import sys
import warnings
from pathlib import Path
from types import FrameType


class DotdError(Exception):
    """A run failed."""


class InputError(DotdError, ValueError):
    """The data or a setting must be mended. The message says how."""


class DotdWarning(UserWarning):
    """A reason not to trust a result."""


class Interrupted(KeyboardInterrupt):
    """A run was stopped. If `out` is not None, the same call with `out=out, resume=True` continues it."""

    out: Path | None = None


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DotdWarning, stacklevel=level)
