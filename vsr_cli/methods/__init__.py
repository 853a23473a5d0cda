"""The registry of methods. Each is imported only when it is used."""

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
    if name not in REGISTRY:
        raise UsageError(f"unknown method {name!r}; {suggest(name, REGISTRY)}")
    module, _, attribute = REGISTRY[name].rpartition(".")
    method: type[Method[Any]] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return method
