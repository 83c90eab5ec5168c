"""Progress on standard error: a bar in a terminal or a notebook, and a line for each stage in a log."""

import sys
from typing import Self

BAR_WIDTH = 24


class Progress:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet or sys.stderr is None
        self.live = not self.quiet and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        # A notebook paints standard error as a failure.
        self.out = sys.stdout if "ipykernel" in sys.modules else sys.stderr
        self.stage = ""
        self.drawn = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def advance(self, stage: str, done: int, total: int, outlook: str = "") -> None:
        """The outlook is the time left and the first exponent so far, where the command knows them."""
        if self.live:
            filled = BAR_WIDTH * min(done, total) // max(total, 1)
            line = f"{stage} |{'#' * filled:<{BAR_WIDTH}}| {done} of {total}{outlook}"
            print("\r" + line.ljust(self.drawn), end="", file=self.out, flush=True)
            self.drawn = len(line)
        elif stage != self.stage:
            self.say(stage)
        self.stage = stage

    def say(self, line: str) -> None:
        self.clear()
        if not self.quiet:
            print(line, file=self.out, flush=True)

    def clear(self) -> None:
        if self.drawn:
            print("\r" + " " * self.drawn + "\r", end="", file=self.out, flush=True)
        self.drawn = 0
