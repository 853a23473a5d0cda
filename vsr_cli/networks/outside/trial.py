"""Learn what a model takes and gives by trying it: python -m vsr_cli.networks.outside.trial FILE DEVICE THREADS

This runs as a process of its own, since a damaged file can crash a back end. The last line that it prints is JSON.
"""

import math
import os
import sys
import time
from pathlib import Path

import cv2
import msgspec
import numpy as np
from msgspec.structs import replace

from vsr_cli import parallel
from vsr_cli.arrays import Array, Shape, floats
from vsr_cli.errors import SrError, reason
from vsr_cli.networks.backends import Backend
from vsr_cli.networks.descriptor import Descriptor
from vsr_cli.networks.outside.backend import open_backend
from vsr_cli.networks.runtime import FEATHER

_FIRST_SIDE = 64
_SIDES = _FIRST_SIDE, 128, 256, 512
_MULTIPLES = 1, 2, 4, 8, 16, 32
_OTHER_SIDES = 96, 120, 168, 144  # for windows of three, five, seven or nine, and their doubles
_USUAL_LEVELS = 0.0, 1.0
_LEVELS = _USUAL_LEVELS, (0.0, 255.0), (-1.0, 1.0)
_LARGEST_MULTIPLE = 64
_INVISIBLE = 0.3 / 255
_FARTHEST = 32  # pixels; a model that sees further still has its tiles' edges hidden by the feathering
_TIMED = 0.25  # seconds, about, of the tile that is timed


class Trial(msgspec.Struct):
    descriptor: Descriptor | None = None
    seconds: float = 0  # for a megapixel of input
    levels: tuple[float, float] = _USUAL_LEVELS
    error: bytes = b""  # a file's name need not be text


def _picture(channels: int, shape: Shape) -> Array:
    noise = np.random.default_rng(0).standard_normal((channels, *shape))
    return floats([0.5 + 0.6 * cv2.GaussianBlur(plane, (0, 0), 1.5) for plane in noise]).clip(0, 1)


def _scale(backend: Backend, channels: int, shape: Shape) -> int | None:
    """Return the model's scale on a picture of that shape, or None if it fails or gives something else."""
    try:
        result = backend(_picture(channels, shape))
    except Exception:  # each back end has errors of its own
        return None
    scale = result.shape[-1] // shape[1] if result.ndim == 3 else 0
    if not 1 <= scale <= 16 or result.shape != (channels, scale * shape[0], scale * shape[1]):
        return None
    if not np.isfinite(result).all():
        raise ValueError("gives values that are not finite")
    return int(scale)


def _reach(backend: Backend, descriptor: Descriptor, shape: Shape) -> int:
    """Measure how many pixels away from a change in the picture the result still changes."""
    first, edge = _picture(descriptor.inputs, shape), shape[1] // 4
    second = np.concatenate([np.zeros_like(first[..., :edge]), first[..., edge:]], 2)
    changed = np.abs(backend(first) - backend(second)).max((0, 1)) > _INVISIBLE
    return min(max(int(np.flatnonzero(changed).max(initial=0)) // descriptor.scale + 1 - edge, 0), _FARTHEST)


def describe(backend: Backend, name: str) -> Descriptor:
    """Find a model's channels, scale, allowed sizes and reach by running it on test pictures."""
    size, known = getattr(backend, "size", None), getattr(backend, "channels", None)
    tried = (
        (c, shape)
        for shape in ([size] if size else [(n, n) for n in _SIDES + _OTHER_SIDES])
        for c in ([known] if known else [3, 1])
    )
    channels, shape, scale = next(
        ((*attempt, s) for attempt in tried if (s := _scale(backend, *attempt))), (0, (0, 0), 0)
    )
    if channels not in (1, 3):
        raise ValueError("does not turn a picture into a picture of the same or a larger size")

    def takes(height: int, width: int) -> bool:
        return not size and _scale(backend, channels, (height, width)) == scale

    descriptor = Descriptor(name, channels, channels, scale, feathered=True)
    divisors = (m for m in range(1, _LARGEST_MULTIPLE + 1) if shape[0] % m == 0)
    if multiple := next((m for m in divisors if takes(shape[0] + m, shape[1] + 3 * m)), None):
        sides = (multiple * count for count in _MULTIPLES)
        least = next((side for side in sides if side < shape[0] and takes(side, side)), shape[0])
        step = math.lcm(multiple, 4)
        margin = -(-(_reach(backend, descriptor, shape) + FEATHER) // step) * step
        return replace(descriptor, multiple=multiple, least=least, margin=margin)
    if min(shape) < 4 * FEATHER:
        raise ValueError(f"takes only pictures of {shape[1]}x{shape[0]}, which is too small for a tile")
    return replace(
        descriptor, size=shape, margin=min(_reach(backend, descriptor, shape) + FEATHER, min(shape) // 4) // 2 * 2
    )


def _levels(backend: Backend, descriptor: Descriptor) -> tuple[float, float]:
    """Return the usual range in which a model's results match a dark and a light picture, or else 0 to 1."""
    side = max(descriptor.least, _FIRST_SIDE + -_FIRST_SIDE % descriptor.multiple)
    picture, means = _picture(descriptor.inputs, descriptor.size or (side, side)), np.array([0.25, 0.75])
    results = np.array([backend(floats((picture - 0.5) / 2 + mean)).mean() for mean in means])
    fitting = (ends for ends in _LEVELS if np.abs((results - ends[0]) / (ends[1] - ends[0]) - means).max() < 0.15)
    return next(fitting, _USUAL_LEVELS)


def _seconds(backend: Backend, descriptor: Descriptor) -> float:
    """Time the model, and return the seconds that it takes for a megapixel of input."""

    def timed(shape: Shape) -> float:
        picture, began = _picture(descriptor.inputs, shape), time.perf_counter()
        backend(picture)
        return (time.perf_counter() - began) * 1e6 / math.prod(shape)

    if descriptor.size:
        return min(timed(descriptor.size), timed(descriptor.size))
    side = max(descriptor.least, _FIRST_SIDE + -_FIRST_SIDE % descriptor.multiple)
    side *= int(np.clip(math.sqrt(1e6 * _TIMED / timed((side, side))) / side, 1, 5))
    return min(timed((side, side)), timed((side, side)))


def try_model(path: Path, device: str) -> Trial:
    """Load and describe a model. Any failure is returned as a message."""
    try:
        backend = open_backend(path, device)
        descriptor = describe(backend, os.fsencode(path.name).decode(errors="replace"))
        return Trial(descriptor, _seconds(backend, descriptor), _levels(backend, descriptor))
    except SrError as error:
        message = str(error)
    except ValueError as error:
        message = f"{path}: {reason(error)}"
    except Exception as error:
        message = f"{path}: cannot be loaded: {reason(error).splitlines()[0].rpartition(' : ')[2][:200]}"
    return Trial(error=os.fsencode(message))


if __name__ == "__main__":
    parallel.set_threads(int(sys.argv[3]))
    sys.stdout.buffer.write(b"\n" + msgspec.json.encode(try_model(Path(sys.argv[1]), sys.argv[2])))
    sys.stdout.flush()
