"""Compile the kernels when the package is built or installed, so that no run has to."""

import compileall
import os
import platform
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        def build(processor: str) -> int:  # Numba serves one kind of processor a process
            return subprocess.call([sys.executable, "-m", "vsr_cli.native.toolchain.build", processor], cwd=self.root)

        x86 = platform.machine().lower() in ("x86_64", "amd64")
        processors = ["x86-64-v4", "x86-64-v3", "cascadelake"] if x86 else ["generic"]
        # pip shows nothing while it builds and Windows compiles slowly, so an install there serves just its machine.
        if sys.platform == "win32" and not os.environ.get("SR_BUILD_FOR_ALL"):
            processors = ["host"]
        with ThreadPoolExecutor() as pool:
            if any(list(pool.map(build, processors))):
                self.app.display_warning("some kernels could not be compiled now; sr will compile them on first use")
        if (
            version == "editable"
        ):  # pip compiles only what it copies, and a read-only tree would be compiled at each run
            compileall.compile_dir(os.path.join(self.root, "vsr_cli"), quiet=1)
        # The object files suit one system and architecture, but use nothing of Python's ABI.
        system = sysconfig.get_platform().replace("universal2", platform.machine())
        system = re.sub(r"^macosx-10\.\d+-arm64", "macosx-11.0-arm64", system)  # the first release for Apple silicon
        build_data |= {"pure_python": False, "tag": f"py3-none-{re.sub('[-.]', '_', system)}"}
