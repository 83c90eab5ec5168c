"""Runs the user's solver for the command, in the caller's own thread, so that its exceptions are the caller's."""

import contextlib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any

import numpy as np

from ._command import Run
from ._errors import InputError
from ._labels import Labels

Step = Callable[[Any], Any]
Tangent = Callable[[Any, Any], Any]


class Solver:
    def __init__(self, step: Step | None, tangent: Tangent | None) -> None:
        given: dict[str, Any] = {"step": step, "tangent": tangent}
        self.functions = {name: function for name, function in given.items() if function is not None}
        for name, function in self.functions.items():
            if not callable(function):
                raise InputError(f"{name} is a {type(function).__name__}: give a function")
        self.labels = Labels()

    def flags_for(self, labels: Labels, settings: Mapping[str, Any]) -> list[str]:
        """The functions take plain arrays in the shape of a snapshot, so that of an array is not guessed at."""
        self.labels.given, self.labels.complex = labels.given, labels.complex
        flags = [f"--solver={','.join(self.functions)}"]
        if labels.given and all(settings.get(name) is None for name in ("time_axis", "time_column", "runs")):
            flags += ["--time-axis=first", "--time-column=none", "--runs=none"]
        return flags

    def answer(
        self, name: str, lengths: Sequence[int], runs: Sequence[Run], source: IO[bytes], sink: IO[bytes]
    ) -> None:
        """Serve one call. If the command has ended meanwhile, its exit code tells why."""
        if not self.labels.runs:
            self.labels.understand(runs)
        flat = [np.empty(length) for length in lengths]
        if any(source.readinto(values.data.cast("B")) < values.nbytes for values in flat):  # type: ignore[attr-defined]
            return
        *state, batch = map(self.shaped, flat)
        result = self.functions[name](*(one[0] for one in state), batch)
        values = self.flattened(name, result, batch.shape, self.labels.complex)
        try:
            sink.write(values.data.cast("B"))
            sink.flush()
        except BrokenPipeError:
            with contextlib.suppress(BrokenPipeError):
                sink.close()

    def shaped(self, values: np.ndarray[Any, Any]) -> Any:
        rows = values.reshape(1, -1, math.prod(self.labels.shape))
        return self.labels.vectors(rows, np.zeros(1, int), 1)[0]

    @staticmethod
    def flattened(name: str, result: Any, shape: tuple[int, ...], is_complex: bool) -> np.ndarray[Any, Any]:
        values = np.ma.filled(result, np.nan) if isinstance(result, np.ma.MaskedArray) else np.asarray(result)
        if values.dtype.kind not in "iufc":
            raise InputError(f"{name} returned {type(result).__name__}: return an array of numbers, of shape {shape}")
        if np.squeeze(values).shape != tuple(length for length in shape if length != 1):
            raise InputError(
                f"{name} was given a batch of shape {shape} and returned {values.shape}: "
                "return the same shape, in which the first axis counts the members of the batch"
            )
        values = values.reshape(shape)
        if is_complex:
            values = np.stack([values.real, values.imag], 1)
        elif values.dtype.kind == "c":
            raise InputError(f"{name} returned complex numbers for a real record: return their real part")
        return np.ascontiguousarray(values, float).reshape(-1)
