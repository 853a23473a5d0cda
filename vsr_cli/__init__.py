"""Enlarge and denoise video and pictures on an ordinary CPU. The names in `__all__` are the public interface."""

from typing import TYPE_CHECKING, Any

from vsr_cli.errors import SrError, UsageError

if TYPE_CHECKING:
    from vsr_cli.api import (
        Noise,
        Progress,
        Result,
        denoise,
        denoise_file,
        denoise_video,
        enlarge,
        enlarge_burst,
        enlarge_file,
        enlarge_video,
        estimate_noise,
    )

__version__ = "0.1.0"
__all__ = [
    "Noise",
    "Progress",
    "Result",
    "SrError",
    "UsageError",
    "denoise",
    "denoise_file",
    "denoise_video",
    "enlarge",
    "enlarge_burst",
    "enlarge_file",
    "enlarge_video",
    "estimate_noise",
]


def __getattr__(name: str) -> Any:
    # On demand, so that `sr --help` does not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from vsr_cli import api

    return getattr(api, name)
