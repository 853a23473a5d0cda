"""Compile every kernel into the package: python -m vsr_cli.native.toolchain.build PROCESSOR

PROCESSOR is one of LLVM's names, or "host" for just what this machine runs.
"""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module

from vsr_cli import native
from vsr_cli.native.toolchain.compiler import compile_kernel
from vsr_cli.native.toolchain.loading import BUILT, Kernel, read_code, write_code
from vsr_cli.native.toolchain.targets import features_of, host, int8_host


def build(processor: str) -> None:
    """Compile every kernel for one processor, and delete its stale files. Numba must not have been imported yet."""
    os.environ |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features_of(processor)}
    names = [module.name for module in pkgutil.walk_packages(native.__path__, f"{native.__name__}.")]
    values = [v for name in names if not name.endswith("intrinsics") for v in vars(import_module(name)).values()]
    wanted = {BUILT / k.file_name(processor): k for k in values if isinstance(k, Kernel) and k.is_built_for(processor)}
    for path, kernel in wanted.items():
        if read_code(path) is None:
            write_code(path, compile_kernel(kernel.function, kernel.kinds, processor))
    for stale in set(BUILT.glob(f"*-{processor}-*")) - set(wanted):
        stale.unlink()


if __name__ == "__main__":
    first, *others = dict.fromkeys(filter(None, (host(), int8_host()))) if sys.argv[1] == "host" else sys.argv[1:]
    helpers = [subprocess.Popen([sys.executable, "-m", __spec__.name, other]) for other in others]
    build(first)
    sys.exit(max((helper.wait() for helper in helpers), default=0))
