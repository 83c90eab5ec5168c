"""Holds the binary `new` to what the release `old` offers and writes; both lie in the given folder."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

SMALL = "--hidden 16,16 --batch 32 --figures none"


def run(binary: str, line: str) -> str:
    done = subprocess.run([f"./{binary}", *line.split()], capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{binary} {line}: {done.stderr}"
    return done.stdout


def keys(value: Any, prefix: str = "") -> set[str]:
    if isinstance(value, list):
        return set().union(*(keys(item, prefix) for item in value))
    if isinstance(value, dict):
        return set().union(*({prefix + key} | keys(item, f"{prefix}{key}.") for key, item in value.items()))
    return set()


def none_gone(what: str, old: set[str], new: set[str]) -> None:
    assert old and old <= new, f"{what} has lost {sorted(old - new)}"


def check_flags() -> None:
    commands = re.findall(r"^  ([a-z]+)  +[A-Z]", run("old", "--help"), re.MULTILINE)
    assert "learn" in commands, commands
    for command in commands:
        old, new = (set(re.findall(r"--[a-z-]+", run(binary, f"{command} --help"))) for binary in ("old", "new"))
        none_gone(command, old, new)


def check_model(name: str, flags: str) -> None:
    summaries = [
        json.loads(run(binary, f"learn {name}.npz {flags} {SMALL} --steps 200 --json --out {binary}-{name}"))
        for binary in ("old", "new")
    ]
    none_gone(f"the summary of {name}", keys(summaries[0]), keys(summaries[1]))
    none_gone("modes.npz", set(np.load(f"old-{name}/modes.npz")), set(np.load(f"new-{name}/modes.npz")))
    for refine in ("", "--refine"):
        for binary in ("old", "new"):
            run(binary, f"predict old-{name} {name}.npz {refine} --force --out {binary}.npz")
        old, new = np.load("old.npz"), np.load("new.npz")
        if refine:  # the tracker interpolates L from past states only, and has a confidence of its own
            assert np.mean(1 - np.abs(np.sum(old["modes"] * new["modes"], axis=-1))) < 1e-3, f"tracked modes of {name}"
            none_gone(f"the prediction of {name}", set(old), set(new))
        for array in ("far", "index") if refine else old:
            np.testing.assert_allclose(new[array], old[array], atol=1e-6, err_msg=f"{array} of {name} {refine}")


def check_resume(line: str, out: str) -> None:
    # Seconds of training, so that the signal comes before its end.
    line = f"{line} {SMALL} --steps 150000 --checkpoint-every 100ms --json --out {out}"
    with subprocess.Popen(["./old", *line.split()], stderr=subprocess.DEVNULL) as process:
        while not Path(out, "checkpoint.safetensors").exists():
            assert process.poll() is None, f"old {line} wrote no checkpoint"
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
    summary = json.loads(run("new", f"{line} --resume"))
    assert any("resumed at step" in note for note in summary["notes"]), summary["notes"]
    assert summary["scores"]["test"][0]["distance"]["median"] < 0.05, summary["scores"]


def main() -> None:
    os.chdir(sys.argv[1])
    check_flags()
    run("old", "simulate lorenz --snapshots 4000 --out plain.npz")
    record = np.load("plain.npz")
    x, t, random = record["states"], record["t"], np.random.default_rng(0)
    np.savez("embedded.npz", x=x[:2000, :1], t=t[:2000])
    np.savez("fields.npz", x=x @ random.normal(size=(3, 60)), t=t)
    np.savez("noisy.npz", x=x + 0.05 * random.normal(size=x.shape), t=t)
    for name in ("plain", "embedded", "fields"):
        check_model(name, "--modes 2")

    run("old", "prepare plain.npz --out store")
    old, new = (json.loads(run(binary, "eval old-plain plain.npz --json")) for binary in ("old", "new"))
    none_gone("eval", keys(old), keys(new))
    for binary in ("old", "new"):
        run(binary, f"train store {SMALL} --steps 200 --synthetic 0 --out {binary}-store")
    old, new = (np.load(f"{binary}-store/modes.npz")["modes"] for binary in ("old", "new"))
    np.testing.assert_allclose(old, new, atol=1e-6)

    check_resume("train store", "from-store")
    check_resume("learn plain.npz", "from-plain")
    check_resume("learn noisy.npz", "from-noisy")
    print("the flags, keys, models, store and checkpoints of the release all hold")


if __name__ == "__main__":
    main()
