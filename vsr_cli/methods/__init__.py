"""The registry of methods. Each is imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsr_cli.errors import UsageError
from vsr_cli.spelling import suggest

if TYPE_CHECKING:
    from vsr_cli.methods.base import Method

REGISTRY = {
    "fuse": "fuse.Fuse",
    "huber": "huber.Huber",
    "lanczos": "interpolate.Lanczos",
    "bicubic": "interpolate.Bicubic",
}
DEFAULT = "fuse"


def find_method(name: str) -> "type[Method[Any]]":
    if name not in REGISTRY:
        raise UsageError(f"unknown method {name!r}; {suggest(name, REGISTRY)}")
    module, _, attribute = REGISTRY[name].partition(".")
    method: type[Method[Any]] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return method
