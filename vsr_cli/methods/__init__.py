"""The methods that enlarge and denoise, and their registry. Each is imported only when it is used.

`base` has the interface that they all share, and `options` the options that users give them. `fuse` is the learned
default. Each paper's method is a short module that chooses its constants and calls one of the `solvers`, and those that
use a window of frames build on `temporal`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsr_cli.errors import UsageError
from vsr_cli.spelling import suggest

if TYPE_CHECKING:
    from vsr_cli.methods.base import Method

REGISTRY = {
    "fuse": "fuse.method.Fuse",
    "huber": "huber.Huber",
    "ppp": "plug_and_play.Ppp",
    "red": "plug_and_play.Red",
    "bm3d": "bm3d.Bm3d",
    "bswtv": "bswtv.Bswtv",
    "lowrank": "lowrank.Lowrank",
    "hmrf": "hmrf.Hmrf",
    "lanczos": "interpolate.Lanczos",
    "bicubic": "interpolate.Bicubic",
    "nearest": "interpolate.Nearest",
}
DEFAULT = "fuse"


def find_method(name: str) -> "type[Method[Any]]":
    """Return the class of the method with that name, or raise a UsageError that suggests one."""
    if name not in REGISTRY:
        raise UsageError(f"unknown method {name!r}; {suggest(name, REGISTRY)}")
    module, _, attribute = REGISTRY[name].rpartition(".")
    method: type[Method[Any]] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return method
