"""The build hook that compiles cmd/dotd into the wheel, for the platform that GOOS and GOARCH name."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The oldest systems that Go 1.26 runs on. The Linux binary needs glibc, to load libhdf5.
PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64",
    "linux/arm64": "manylinux2014_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class BinaryHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not shutil.which("go"):
            raise RuntimeError("building dotd needs Go 1.26 on the path: install it, or install a wheel of dotd")
        system, processor = self.go("env", "GOOS", "GOARCH").split()
        self.scratch = tempfile.TemporaryDirectory()
        editable = version == "editable"
        folder = Path(self.root, "cmd/python/dotd/bin") if editable else Path(self.scratch.name)
        binary = folder / ("dotd.exe" if system == "windows" else "dotd")
        self.go("build", "-trimpath", "-ldflags=-s -w", "-o", str(binary), "./cmd/dotd")
        if not editable:
            build_data["force_include"][str(binary)] = f"dotd/bin/{binary.name}"
            notices = folder / "THIRD-PARTY.txt"
            text = self.go("run", "./cmd/dotd/internal/notices", f"{system}/{processor}", GOOS="", GOARCH="")
            notices.write_text(text, encoding="utf-8")
            build_data["force_include"][str(notices)] = f"dotd/{notices.name}"
        build_data["pure_python"] = False
        if tag := PLATFORM_TAGS.get(f"{system}/{processor}"):
            build_data["tag"] = f"py3-none-{tag}"
        else:
            build_data["infer_tag"] = True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()

    def go(self, *arguments: str, **variables: str) -> str:
        environment = {**os.environ, "CGO_ENABLED": "0", **variables}
        return subprocess.check_output(["go", *arguments], cwd=self.root, env=environment, encoding="utf-8")
