"""Learn what a model takes and gives by trying it: python -m vsr_cli.networks.outside.trial FILE DEVICE THREADS

This runs as a process of its own, since a damaged file can crash a back end. The last line that it prints is JSON.
"""

import math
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

_SIDES, _MULTIPLES = (64, 128, 256, 512), (1, 2, 4, 8, 16, 32)
_INVISIBLE = 0.3 / 255
_FARTHEST = 32  # pixels; a model that sees further still has its tiles' edges hidden by the feathering
_TIMED = 0.25  # seconds, about, of the tile that is timed


class Trial(msgspec.Struct):
    descriptor: Descriptor | None = None
    seconds: float = 0  # for a megapixel of input
    error: str | None = None


def _picture(channels: int, shape: Shape) -> Array:
    noise = np.random.default_rng(0).standard_normal((channels, *shape))
    return floats([0.5 + 0.6 * cv2.GaussianBlur(plane, (0, 0), 1.5) for plane in noise]).clip(0, 1)


def _scale(backend: Backend, channels: int, shape: Shape) -> int | None:
    """None if it fails on a picture of that shape, or gives one of another."""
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


def _reach(backend: Backend, own: Descriptor, shape: Shape) -> int:
    """How far the result changes, beside a part of the picture that is replaced."""
    first, edge = _picture(own.inputs, shape), shape[1] // 4
    second = np.concatenate([np.zeros_like(first[..., :edge]), first[..., edge:]], 2)
    changed = np.abs(backend(first) - backend(second)).max((0, 1)) > _INVISIBLE
    return min(max(int(np.flatnonzero(changed).max(initial=0)) // own.scale + 1 - edge, 0), _FARTHEST)


def describe(backend: Backend, name: str) -> Descriptor:
    size, known = getattr(backend, "size", None), getattr(backend, "channels", None)
    tried = (
        (c, shape) for shape in ([size] if size else [(n, n) for n in _SIDES]) for c in ([known] if known else [3, 1])
    )
    channels, shape, scale = next(((*own, s) for own in tried if (s := _scale(backend, *own))), (0, (0, 0), 0))
    if channels not in (1, 3):
        raise ValueError("does not turn a picture into a picture of the same or a larger size")

    def takes(height: int, width: int) -> bool:
        return not size and _scale(backend, channels, (height, width)) == scale

    own = Descriptor(name, channels, channels, scale, feathered=True)
    if multiple := next((m for m in _MULTIPLES if takes(shape[0] + m, shape[1] + 3 * m)), None):
        least = next(n for n in (*_MULTIPLES, shape[0]) if n >= multiple and takes(n, n))
        step = math.lcm(multiple, 4)
        margin = -(-(_reach(backend, own, shape) + FEATHER) // step) * step
        return replace(own, multiple=multiple, least=least, margin=margin)
    if min(shape) < 4 * FEATHER:
        raise ValueError(f"takes only pictures of {shape[1]}x{shape[0]}, which is too small for a tile")
    return replace(own, size=shape, margin=min(_reach(backend, own, shape) + FEATHER, min(shape) // 4) // 2 * 2)


def _seconds(backend: Backend, own: Descriptor) -> float:
    def timed(shape: Shape) -> float:
        picture, began = _picture(own.inputs, shape), time.perf_counter()
        backend(picture)
        return (time.perf_counter() - began) * 1e6 / math.prod(shape)

    if own.size:
        return min(timed(own.size), timed(own.size))
    side = max(own.least, _SIDES[0])
    side *= int(np.clip(math.sqrt(1e6 * _TIMED / timed((side, side))) / side, 1, 5))
    return min(timed((side, side)), timed((side, side)))


def try_model(path: Path, device: str) -> Trial:
    try:
        backend = open_backend(path, device)
        own = describe(backend, path.name)
        return Trial(own, _seconds(backend, own))
    except SrError as error:
        return Trial(error=str(error))
    except ValueError as error:
        return Trial(error=f"{path}: {reason(error)}")
    except Exception as error:
        return Trial(error=f"{path}: cannot be loaded: {reason(error).splitlines()[0].rpartition(' : ')[2][:200]}")


if __name__ == "__main__":
    parallel.set_threads(int(sys.argv[3]))
    sys.stdout.buffer.write(b"\n" + msgspec.json.encode(try_model(Path(sys.argv[1]), sys.argv[2])))
    sys.stdout.flush()
