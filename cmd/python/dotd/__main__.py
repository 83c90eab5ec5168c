"""The dotd command, as pip puts it on the path."""

import os
import signal
import subprocess
import sys

from ._command import binary
from ._errors import DotdError


def main() -> None:
    try:
        path = str(binary())
    except DotdError as error:
        sys.exit(f"dotd: {error}")
    if os.name == "posix":
        os.execv(path, [path, *sys.argv[1:]])
    # Windows has no exec. The command gets Ctrl-C itself, and needs time for its checkpoint.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call([path, *sys.argv[1:]]))


if __name__ == "__main__":
    main()
