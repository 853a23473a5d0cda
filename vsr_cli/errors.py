"""Errors that are reported to the user in one line, without a traceback."""

import os


class SrError(Exception):
    """An input or an output failed."""

    exit_code = 1


class UsageError(SrError, ValueError):
    """An option, a preset or an argument is wrong."""

    exit_code = 2


class LargeEnough(SrError):
    """An input already fills the size that it was to fit."""


class SlowKernelWarning(RuntimeWarning):
    """The kernels have to be compiled on every run."""


def reason(error: BaseException) -> str:
    """Return why an operating-system or codec call failed, without the error number and path that it repeats."""
    if isinstance(error, FileNotFoundError) and error.errno:  # Windows words it differently from call to call
        return os.strerror(error.errno)
    return str(getattr(error, "strerror", None) or error or type(error).__name__).rstrip(".")


class CropOutside(SrError):
    """A crop reaches outside the picture. That is one file's fault in a batch, and the caller's with arrays."""
