"""Check the folder `run` of a Lorenz record. With a page as argument, also run its snippets."""

import json
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from safetensors.numpy import load_file
from snippets import run_snippets


def check_folder() -> None:
    summary = json.loads(Path("run/summary.json").read_text())
    np.testing.assert_allclose(summary["exponents"], [0.9, 0, -14.57], atol=0.15)
    with np.load("run/modes.npz") as arrays:
        assert all(len(arrays[key]) == summary["snapshots_used"] for key in arrays)
        products = arrays["modes"] @ arrays["modes"].transpose(0, 2, 1)
    assert np.abs(products - np.eye(3)).max() < 1e-9
    assert all(np.isfinite(tensor).all() for tensor in load_file("run/model.safetensors").values())
    assert "looks chaotic" in Path("run/report.html").read_text(encoding="utf-8")


def check_keys_are_documented(page: str) -> None:
    with np.load("run/modes.npz") as arrays:
        keys = [*arrays, *json.loads(Path("run/summary.json").read_text())]
    missing = [key for key in keys if f"`{key}`" not in page]
    assert not missing, f"the page does not explain {missing}"


def check_export() -> None:
    onnx.checker.check_model("model.onnx", full_check=True)
    session = onnxruntime.InferenceSession("model.onnx")
    (modes,) = session.run(["modes"], {"states": np.load("states.npy")})
    difference = np.abs(modes - np.load("predicted.npz")["modes"]).max()
    print(f"onnxruntime differs from dotd predict by {difference:.1e} at {len(modes)} states")
    assert difference < 1e-5


if __name__ == "__main__":
    for name in sys.argv[1:]:
        text = Path(name).read_text(encoding="utf-8")
        run_snippets(text)
        check_keys_are_documented(text)
        check_export()
    check_folder()
