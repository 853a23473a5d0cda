"""Read, spoil and score footage."""

from itertools import islice
from pathlib import Path

import av
import numpy as np
from PIL import Image

from benchmarks.measure import ffmpeg
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate import quality

BORDER = 8


def luma(path: Path | str, count: int | None = None) -> Array:
    """8-bit code values, cut to a multiple of 4 a side."""
    with av.open(f"file:{path}") as file:
        planes = [f.planes[0] for f in islice(file.decode(video=0), count)]
    return floats(
        [np.asarray(memoryview(p)).reshape(p.height, -1)[: p.height // 4 * 4, : p.width // 4 * 4] for p in planes]
    )  # type: ignore[arg-type]


def to_bytes(values: Array) -> Array:
    return np.rint(values.clip(0, 255)).astype(np.uint8)


def noisy(frames: Array, sigma: float) -> Array:
    return to_bytes(frames + np.random.default_rng(0).normal(0, sigma, frames.shape))


def write(name: str, frames: Array) -> str:
    """As Y4M in 4:2:0 with blank chroma, so that every tool takes the values as they are."""
    _, height, width = frames.shape
    body = b"".join(b"FRAME\n" + to_bytes(frame).tobytes() + b"\x80" * (height * width // 2) for frame in frames)
    Path(name).write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode() + body)
    return name


def resized(frames: Array, factor: float, kernel: Image.Resampling) -> Array:
    size = round(frames.shape[2] * factor), round(frames.shape[1] * factor)
    return floats([Image.fromarray(floats(frame)).resize(size, kernel) for frame in frames])


def compressed(frames: Array, crf: str) -> str:
    ffmpeg("-i", write("raw.y4m", frames), "-threads", 1, "-crf", crf, "low.mp4")
    return "low.mp4"


def psnr(result: Array, truth: Array) -> float:
    inside = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    return float(np.mean([quality.psnr(floats(a[inside]), b[inside]) for a, b in zip(result, truth, strict=True)]))


def looped(clip: Path, size: str, frames: int, name: str = "in.mp4") -> str:
    """That many frames at that size, as a web video: the clip's middle, or the clip enlarged if it is smaller."""
    width, height = size.split("x")
    shaping = f"scale='max(iw,{width})':'max(ih,{height})',crop={width}:{height},format=yuv420p"
    ffmpeg("-stream_loop", -1, "-i", clip, "-an", "-vf", shaping, "-frames:v", frames, "-crf", 23, name)
    return name
