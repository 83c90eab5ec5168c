"""Run the shell and Python snippets of the manual's pages, in order, in the working folder.

Usage: snippets.py DOWNLOADS PAGE... The folder DOWNLOADS holds what the pages fetch with curl.
"""

import re
import subprocess
import sys
from pathlib import Path

SNIPPET = re.compile(r"^```(sh|python|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXPONENT = r"^ +λ(\d+) +(\S+) +± (\S+)(.*)$"
# The tests have run by now, and there may be no network.
STAND_INS = """
go() { [ "$1" = test ] || command go "$@"; }
curl() { cp "$DOWNLOADS/$(basename "${@: -1}")" .; }
"""


def check_exponents(shown: str, printed: str) -> None:
    """Another processor simulates another chaotic record, so they agree only within their uncertainties."""
    found = {line[0]: line for line in re.findall(EXPONENT, printed, re.MULTILINE)}
    for number, value, error, verdict in re.findall(EXPONENT, shown, re.MULTILINE):
        _, ours, our_error, our_verdict = found[number]
        near = abs(float(ours) - float(value)) < 3 * max(float(error), float(our_error))
        assert near and verdict.strip() == our_verdict.strip(), f"the page shows\n{shown}but dotd prints\n{printed}"


def run_snippets(page: str, downloads: str = "") -> None:
    names: dict[str, object] = {}
    printed = ""
    for language, code in SNIPPET.findall(page):
        if language == "sh":
            script = f"DOWNLOADS=$1{STAND_INS}{code}"
            printed = subprocess.check_output(["bash", "-euc", script, "bash", downloads], text=True)
        elif language == "python":
            exec(code, names)  # noqa: S102
        else:
            check_exponents(code, printed)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        print("running", name, flush=True)
        text = Path(name).read_text(encoding="utf-8")
        if Path(name).name.startswith("tutorial-"):
            assert "```" not in re.sub(SNIPPET, "", text), f"{name} has a snippet that would not be run"
        run_snippets(text, sys.argv[1])
