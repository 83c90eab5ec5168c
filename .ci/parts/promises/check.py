"""Holds the binary `new` to what the release `old` offers and writes. Both lie in the given folder, with its `source`.

A new fit may differ from an old one. What the release wrote must open, and say what it said.
"""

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

HERE = Path(__file__).resolve().parent
SMALL = "--hidden 16,16 --batch 32 --figures none --threads 1"
BRIEFLY = f"{SMALL} --steps 25 --synthetic 0"
BOTH = ("old", "new")


def run(binary: str, line: str) -> str:
    done = subprocess.run([f"./{binary}", *line.split()], capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{binary} {line}: {done.stderr}"
    return done.stdout


def offers(command: str, flag: str) -> bool:
    return flag in run("old", f"{command} --help")


def keys(value: Any, prefix: str = "") -> set[str]:
    if isinstance(value, list):
        return set().union(*(keys(item, prefix) for item in value))
    if isinstance(value, dict):
        return set().union(*({prefix + key} | keys(item, f"{prefix}{key}.") for key, item in value.items()))
    return set()


def none_gone(what: str, old: set[str], new: set[str]) -> None:
    assert old and old <= new, f"{what} has lost {sorted(old - new)}"


def check_flags(command: str = "") -> None:
    """Flags, their short forms and the names that they take, of a command and those below it."""
    old, new = (run(binary, f"{command} --help") for binary in BOTH)
    flag = re.compile(r"^ +(?:(-\w), )?(--[\w-]+)", re.MULTILINE)
    none_gone(f"dotd {command}", *({name for pair in flag.findall(text) for name in pair} for text in (old, new)))
    for name in re.findall(r"(--[\w-]+) name  .*: \w+, ", old):
        none_gone(f"{command} {name}", *(set(run(binary, f"__complete {command} {name}=").split()) for binary in BOTH))
    below = re.findall(r"^  ([a-z]+) +[A-Z]", old.partition("Available Commands:")[2], re.MULTILINE)
    assert command or "learn" in below, below
    for name in set(below) - {"help", "completion"}:
        check_flags(f"{command} {name}")


def check_keys(line: str) -> None:
    """Of what a command prints, and of the files in the folder that {} stands for."""
    none_gone(line, *(keys(json.loads(run(binary, line.format(binary) + " --json"))) for binary in BOTH))
    if line.startswith("learn"):
        old, new = (Path(line.split()[-1].format(binary)) for binary in BOTH)
        none_gone(f"the folder of {line}", set(os.listdir(old)), set(os.listdir(new)))
        none_gone(f"modes.npz of {line}", set(np.load(old / "modes.npz")), set(np.load(new / "modes.npz")))


def check_python_names() -> None:
    def names(binary: str, root: Path) -> set[str]:
        package = {"PYTHONPATH": str(root / "cmd/python"), "PYTHONDONTWRITEBYTECODE": "1", "DOTD_BINARY": binary}
        line = [sys.executable, str(HERE / "python_names.py"), "old-learned-plain"]
        return set(subprocess.check_output(line, env=os.environ | package, text=True).splitlines())

    if Path("source/cmd/python").exists():
        none_gone("the Python package", names("old", Path("source")), names("new", HERE.parents[2]))


def predicted(binary: str, line: str) -> dict[str, Any]:
    run(binary, f"predict {line} --force --out predicted.npz")
    return dict(np.load("predicted.npz"))


def check_model(name: str) -> None:
    line = f"old-{name} {name}.npz"
    old, new = (predicted(binary, line) for binary in BOTH)
    for array in old:
        np.testing.assert_allclose(new[array], old[array], atol=1e-6, err_msg=f"{array} of {name}")
    tracking = "--covariant" if name == "plain" and offers("predict", "--covariant") else "--refine"
    old, new = (predicted(binary, f"{line} {tracking}") for binary in BOTH)
    none_gone(f"the tracked prediction of {name}", set(old), set(new))
    # Trackers differ in how they interpolate L, and in their confidence.
    apart = np.median(1 - np.abs(np.sum(old["modes"] * new["modes"], axis=-1)))
    assert apart < 1e-3, f"the tracked modes of {name} are {apart} apart"


def check_store(name: str) -> None:
    old, new = (json.loads(run(binary, f"eval old-{name} {name}.dotd --json")) for binary in BOTH)
    assert (old["determined"], old["reasons"]) == (new["determined"], new["reasons"]), f"the verdicts of {name}"
    for key in ("exponents", "exponent_errors", "learned_exponents"):
        np.testing.assert_allclose(new[key], old[key], atol=1e-6, err_msg=f"{key} of the store of {name}")
    run("new", f"train {name}.dotd {BRIEFLY} --out new-{name}")


def check_law(name: str) -> None:
    """Finite-time exponents rest on F and L alone, so the old model and a new one of the old store must agree."""
    line = f"{name}.npz --horizon {4 * np.diff(np.load(f'{name}.npz')['t'][:2]).item()}"
    old = predicted("old", f"old-{name} {line}")
    known = np.isfinite(old["ftle"])
    assert known.any(), f"{name} tests nothing"
    for model in (f"old-{name}", f"new-{name}"):
        new = predicted("new", f"{model} {line}")
        none_gone(f"the forecast of {model}", set(old), set(new))
        missed = np.median(np.abs(new["ftle"] - old["ftle"])[known])
        assert missed < 1e-4, f"the finite-time exponents of {model} have moved by {missed}"


def simulated(system: str, flags: str) -> tuple[Any, Any]:
    run("old", f"simulate {system} {flags} --force --out simulated.npz")
    record = np.load("simulated.npz")
    return record["states"], record["t"]


def write_cases() -> dict[str, str]:
    """Writes a record for each law and each kind of coordinates, and returns the flags that lead to them."""
    random = np.random.default_rng(0)
    x, t = simulated("lorenz", "--snapshots 800 --dt 0.02")
    phase = 0.2 * np.arange(300)
    harmonics = np.stack([wave(k * phase) / k**2 for k in (1, 2, 3) for wave in (np.cos, np.sin)], 1)
    cases = {
        "plain": (x, t, ""),
        "embedded": (x[:, :1], t, "--embed 3 --delay 4"),
        "fields": (x @ random.normal(size=(3, 60)), t, ""),
        "local": (x, t, "--fit linear"),
        "paper": (x, t, "--fit paper"),
        "cycle": (harmonics + 1e-3 * random.normal(size=harmonics.shape), phase, ""),
    }
    if offers("prepare", "--periodic"):
        waves, times = simulated("kuramoto", "--snapshots 400")
        cases |= {
            "map": (x, t, "--dynamics map"),
            "neural": (x[:400], t[:400], "--fit neural"),
            "thin": (np.c_[x, np.sin(x[:, 0] / 5)][:600], t[:600], "--fit neural --directions 3"),
            "periodic": (waves[:, ::2], times, "--periodic 1"),
            "operators": (waves, times, "--periodic none --rank 14"),
        }
    for name, (states, times, _) in cases.items():
        np.savez(f"{name}.npz", states=states, t=times)
    return {name: flags for name, (_, _, flags) in cases.items()}


def check_every_law_was_met(cases: list[str]) -> None:
    sources = (path.read_text() for path in Path("source").rglob("*.go") if not path.name.endswith("_test.go"))
    laws = {law for text in sources for law in re.findall(r'\bRegister\("([^"]+)"', text)}
    for pattern in ("{}.dotd", "old-{}/model.safetensors"):
        written = b"".join(Path(pattern.format(name)).read_bytes() for name in cases)
        # A model holds an interpolation as tensors, and a store as F and L with no law: that is the case "paper".
        missing = {law for law in laws - {"interpolation"} if f'"{law}":{{'.encode() not in written}
        assert not missing, f"no {pattern} holds {sorted(missing)}: add a case that leads to each"


def checkpoint_step(path: Path) -> int:
    found = re.search(rb'\\"step\\":(\d+)', path.read_bytes()) if path.exists() else None
    return int(found[1]) if found else 0


def check_resume(line: str, out: str) -> None:
    line, checkpoint = f"{line} {SMALL} --steps 20000 --json --out {out}", Path(out, "checkpoint.safetensors")
    with subprocess.Popen(["./old", *line.split(), "--checkpoint-every=1ns"], stderr=subprocess.DEVNULL) as process:
        while checkpoint_step(checkpoint) < 1000:  # by then its loss has been watched
            assert process.poll() is None, f"old {line} wrote no checkpoint"
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
    written = checkpoint.read_bytes()
    summary = json.loads(run("new", f"{line} --resume"))
    said = " ".join(summary["notes"] + summary["warnings"])
    kept = [copy for copy in Path(out).glob("*.earlier-*") if copy.read_bytes() == written and str(copy) in said]
    if line.startswith("train") or not kept:
        assert "resumed at step" in said and "prepared the data differently" not in said, said
    else:
        assert "resumed at step" in said or "Training began again" in said, said
    assert summary["scores"]["test"][0]["distance"]["median"] < 0.05, summary["scores"]


def main() -> None:
    os.chdir(sys.argv[1])
    check_flags()
    cases = write_cases()
    for name, flags in cases.items():
        run("old", f"prepare {name}.npz {flags} --modes 2 --threads 1 --out {name}.dotd")
        run("old", f"train {name}.dotd {BRIEFLY} --out old-{name}")
        check_model(name)
        check_store(name)
        if offers("predict", "--horizon"):
            check_law(name)
    check_every_law_was_met(list(cases))

    for name in ("plain", "embedded", "fields"):
        check_keys(f"learn {name}.npz {cases[name]} --modes 2 {BRIEFLY} --out {{}}-learned-{name}")
    check_keys("eval old-plain plain.npz")
    check_keys("eval old-fields fields.npz")
    check_keys("bench --layers 3,8,3 --time 10ms")
    if offers("prepare", "--json"):
        check_keys("prepare plain.npz --out {}.dotd")
    check_python_names()

    x, t = simulated("lorenz", "--snapshots 4000")
    np.savez("noisy.npz", x=x + 0.05 * np.random.default_rng(0).normal(size=x.shape), t=t)
    run("old", "prepare simulated.npz --modes 1 --out long.dotd")
    check_resume("train long.dotd --synthetic 0", "from-store")
    check_resume("learn simulated.npz --modes 1", "from-plain")
    check_resume("learn noisy.npz --modes 1 --synthetic 0", "from-noisy")
    print(f"the names, flags, keys, models, stores and checkpoints of {Path.cwd().name} all hold")


if __name__ == "__main__":
    main()
