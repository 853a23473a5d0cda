"""Blur kernels as files: NumPy's own .npy format, or a grey picture."""

import io
from pathlib import Path

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.errors import SrError, UsageError, reason
from vsr_cli.operators.blur import normalised
from vsr_cli.settings.values import LARGEST_KERNEL

_LARGEST_FILE = 8 << 20


def read_kernel(path: Path) -> Array:
    """Read a blur kernel, and give it odd sides and a sum of 1, however it was saved."""
    try:
        size = path.stat().st_size
        if not 0 < size <= _LARGEST_FILE:
            raise SrError(f"{path}: " + ("the kernel file is empty" if size == 0 else "too large for a blur kernel"))
        if path.suffix.lower() == ".npy":
            kernel = np.load(path, "r", allow_pickle=False)
        elif (kernel := cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH)) is None:
            raise ValueError("not a picture")
        if not isinstance(kernel, np.ndarray) or kernel.dtype.kind not in "buif":
            raise ValueError("not an array of real numbers")
    except OSError as error:
        raise SrError(f"{path}: cannot read the blur kernel: {reason(error)}") from error
    except (ValueError, EOFError, cv2.error) as error:
        raise SrError(f"{path}: not a blur kernel; expected a 2-D .npy array of numbers, or a picture") from error
    kernel = np.atleast_2d(np.squeeze(kernel) if kernel.ndim > 2 else kernel).astype(np.float64)
    if kernel.size == 0:
        raise SrError(f"{path}: the kernel is empty")
    if kernel.ndim > 2 or max(kernel.shape) > LARGEST_KERNEL:
        raise SrError(
            f"{path}: the kernel's shape is {kernel.shape}; it must be 2-D and at most {LARGEST_KERNEL} a side"
        )
    if not np.isfinite(kernel).all():
        raise SrError(f"{path}: the kernel has values that are not finite")
    if abs(kernel.sum()) <= 1e-6 * np.abs(kernel).sum():
        raise SrError(f"{path}: the kernel sums to zero, so it is no blur")
    return normalised(kernel)


def check_kernel_name(path: Path) -> None:
    if path.suffix.lower() not in (".npy", ".png"):
        raise UsageError(f"{path}: a kernel is saved as .npy or .png")


def encode_kernel(kernel: Array, suffix: str) -> bytes:
    if suffix.lower() == ".png":
        levels = np.round(np.maximum(kernel, 0) * 65535 / kernel.max()).astype(np.uint16)
        return cv2.imencode(".png", levels)[1].tobytes()
    file = io.BytesIO()
    np.lib.format.write_array(file, kernel, (1, 0), allow_pickle=False)
    return file.getvalue()
