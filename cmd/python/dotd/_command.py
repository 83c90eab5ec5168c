"""Runs the dotd command, and follows the events that it writes to standard error."""

import functools
import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ._errors import DotdError, InputError, Interrupted, warn
from ._progress import Progress

if TYPE_CHECKING:
    from ._solver import Solver

EXIT_BAD_INPUT = 2

# The command gets a process group of its own, so that a terminal's Ctrl-C reaches it only through us.
APART: dict[str, Any]
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    STOP, NAME = signal.CTRL_BREAK_EVENT, "dotd.exe"
else:
    APART = {"start_new_session": True}
    STOP, NAME = signal.SIGINT, "dotd"


def binary() -> Path:
    """The command in use: the file that DOTD_BINARY names, such as a GPU build, or else the package's own."""
    named = os.environ.get("DOTD_BINARY")
    path = Path(named).expanduser().absolute() if named else Path(__file__).parent / "bin" / NAME
    if not (path.is_file() and os.access(path, os.X_OK)):
        raise DotdError(f"{path} is not a program: set DOTD_BINARY to a build of dotd, or unset it and install dotd")
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"#!") and b"dotd.__main__" in start:  # it would call itself for ever
        raise DotdError(f"{path} only starts the package's command: set DOTD_BINARY to a build of dotd, or unset it")
    return path


def flags(command: str) -> dict[str, str]:
    """The kind of value, such as "file" or "duration", that each flag of a command takes."""
    program = binary()
    return flags_of(program, program.stat().st_mtime_ns, command)


@functools.cache
def flags_of(program: Path, _built: int, command: str) -> dict[str, str]:
    answer = subprocess.run([program, "flags", command], capture_output=True, encoding="utf-8")
    if answer.returncode != 0:
        raise DotdError(f"{program} does not serve this package; build it from the same source\n{answer.stderr}")
    kinds: dict[str, str] = json.loads(answer.stdout)
    return kinds


@dataclass(frozen=True)
class Run:
    """How the command understood one run of its input."""

    name: str
    rows: int
    shape: Sequence[int]
    columns: Sequence[str] | None
    timed: bool


@dataclass
class Listener:
    """Shows progress as it comes, and keeps the rest for the end."""

    progress: Progress
    scratch: Path
    solver: "Solver | None"
    arguments: IO[bytes] | None
    results: IO[bytes] | None
    runs: list[Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    plain: list[str] = field(default_factory=list)

    def hear(self, line: str) -> None:
        match json.loads(line) if line.startswith('{"') and line.endswith("}\n") else None:
            case {"stage": stage, "done": done, "total": total, **rest}:
                self.progress.advance(stage, done, total, str(rest.get("outlook", "")))
            case {"call": name, "lengths": lengths} if self.solver and self.arguments and self.results:
                self.solver.answer(name, lengths, self.runs, self.arguments, self.results)
            case {"run": run}:
                self.runs.append(Run(**run))
            case {"warning": text}:
                self.warnings.append(self.shorten(text))
            case {"note": text}:
                if not text.startswith("wrote "):
                    self.progress.say(self.shorten(text))
            case None:
                self.plain.append(self.shorten(line))

    def shorten(self, text: str) -> str:
        return text.replace(f"{self.scratch}{os.sep}", "")


def run(
    arguments: Sequence[str], scratch: Path, quiet: bool, solver: "Solver | None" = None
) -> tuple[list[Run], list[str]]:
    """Run the command to its end. Returns the runs that it read, and its warnings."""
    with (
        Progress(quiet) as progress,
        subprocess.Popen(
            [str(binary()), "--events", *arguments],
            stdin=subprocess.PIPE if solver else subprocess.DEVNULL,
            stdout=subprocess.PIPE if solver else subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            **APART,
        ) as process,
    ):
        listener = Listener(progress, scratch, solver, process.stdout, process.stdin)
        try:
            for line in process.stderr or ():
                listener.hear(line.decode(errors="replace"))
            process.wait()
        except BaseException as cause:
            stop(process)
            if isinstance(cause, KeyboardInterrupt):
                raise Interrupted("interrupted") from None
            raise
    if process.returncode == 0:
        return listener.runs, listener.warnings
    for warning in listener.warnings:  # they may explain the failure
        warn(warning)
    message = "".join(listener.plain).strip()
    if process.returncode < 0:
        raise DotdError(f"dotd was ended by signal {-process.returncode}, as when memory runs out. {message}".strip())
    # Go's own crashes have the exit code of bad input, but not its prefix.
    if process.returncode == EXIT_BAD_INPUT and message.startswith("dotd: "):
        raise InputError(message.removeprefix("dotd: ").split("\nSee dotd ")[0])
    raise DotdError(message.removeprefix("dotd: "))


def stop(process: "subprocess.Popen[bytes]") -> None:
    """Let the command write its checkpoint, unless a second interrupt comes first."""
    try:
        process.send_signal(STOP)
        process.communicate()
    except KeyboardInterrupt:
        process.kill()
        process.wait()
