"""The tests use the installed package, or the build that DOTD_BINARY names."""

import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import dotd


@pytest.fixture(scope="session")
def lorenz(tmp_path_factory: pytest.TempPathFactory) -> Any:
    """3,000 states, 0.01 apart."""
    path = tmp_path_factory.mktemp("record") / "lorenz.npy"
    subprocess.run([dotd.binary(), "simulate", "lorenz", "--snapshots=3000", "--dt=0.01", "-qo", path], check=True)
    return np.load(path)


@pytest.fixture(scope="session")
def fields(lorenz: Any) -> Any:
    """The same states as fields of 18 × 18: square, so that a transposed one would fit."""
    return np.tensordot(lorenz, np.random.default_rng(0).normal(size=(3, 18, 18)), 1)


@pytest.fixture(scope="session")
def quick() -> dict[str, Any]:
    return {"steps": 20, "hidden": [8, 8], "synthetic": 0, "figures": "none", "quiet": True}


@pytest.fixture(scope="session")
def plain(lorenz: Any, quick: dict[str, Any]) -> dotd.Result:
    return dotd.learn(lorenz, dt=0.01, **quick)


@pytest.fixture(scope="session")
def of_fields(fields: Any, quick: dict[str, Any]) -> dotd.Result:
    return dotd.learn(fields, dt=0.01, modes=2, **quick)


@pytest.fixture(autouse=True)
def apart(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Each test works in a folder of its own, which holds its temporary files in tmp/."""
    (tmp_path / "tmp").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
