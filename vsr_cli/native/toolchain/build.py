"""Compile every kernel into the package: python -m vsr_cli.native.toolchain.build PROCESSOR"""

import os
import pkgutil
import sys
from importlib import import_module

from vsr_cli import native
from vsr_cli.native.toolchain.compiler import compile_kernel
from vsr_cli.native.toolchain.loading import BUILT, Kernel, read_code, write_code
from vsr_cli.native.toolchain.targets import features_of


def build(processor: str) -> None:
    """Numba must not have been imported yet."""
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
    build(sys.argv[1])
