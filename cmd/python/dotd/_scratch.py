"""The temporary copy of the data, which is removed however the call ends, and the signal that would end it unasked."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

# Waits for the end of its input, which comes even if Python is killed. A batch system signals all of a job's processes.
JANITOR = 'trap "" HUP INT TERM; read -r line; rm -rf -- "$0"'


class Terminated(BaseException):
    """SIGTERM has come."""


@contextlib.contextmanager
def sigterm_deferred() -> Iterator[None]:
    """Let SIGTERM unwind the block, so that the checkpoint is written, before it ends Python as it would have.

    A handler of the program's own is left alone, and only the main thread can set one.
    """
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a second one ends Python at once
        raise Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except Terminated:
        signal.raise_signal(signal.SIGTERM)
        raise SystemExit(128 + signal.SIGTERM) from None  # a container's first process ignores that signal
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextlib.contextmanager
def folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="dotd-", ignore_cleanup_errors=True) as name, removed_if_killed(Path(name)):
        yield Path(name)


@contextlib.contextmanager
def removed_if_killed(path: Path) -> Iterator[None]:
    if os.name != "posix" or not os.path.exists("/bin/sh"):
        yield
        return
    with subprocess.Popen(
        ["/bin/sh", "-c", JANITOR, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={"PATH": os.defpath},
        start_new_session=True,
    ) as janitor:
        try:
            yield
        finally:
            janitor.kill()
