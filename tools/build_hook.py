"""Compile the kernels when the package is built or installed, so that no run has to."""

import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        def build(processor: str) -> None:  # Numba serves one kind of processor a process
            subprocess.run([sys.executable, "-m", "vsr_cli.native.compiler", processor], cwd=self.root, check=True)

        x86 = platform.machine().lower() in ("x86_64", "amd64")
        with ThreadPoolExecutor() as pool:
            list(pool.map(build, ["x86-64-v4", "x86-64-v3", "cascadelake"] if x86 else ["generic"]))
