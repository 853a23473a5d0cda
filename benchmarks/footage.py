"""Read, spoil and score footage."""

import json
from itertools import islice
from pathlib import Path

import av
import numpy as np

from benchmarks.measure import ffmpeg
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate import quality

BORDER = 8


def luma(path: Path | str, count: int | None = None) -> Array:
    """Read a video's luma as 8-bit code values, cut to a multiple of 4 a side."""
    with av.open(f"file:{path}") as file:
        planes = [f.planes[0] for f in islice(file.decode(video=0), count)]
    rows = [np.frombuffer(bytes(plane), np.uint8).reshape(plane.height, -1) for plane in planes]
    return floats(rows)[:, : planes[0].height // 4 * 4, : planes[0].width // 4 * 4]


def to_bytes(values: Array) -> Array:
    return np.rint(values.clip(0, 255)).astype(np.uint8)


def noisy(frames: Array, sigma: float) -> Array:
    return to_bytes(frames + np.random.default_rng(0).normal(0, sigma, frames.shape))


def write(name: str, frames: Array) -> str:
    """Write luma as Y4M in 4:2:0 with blank chroma, so that every tool takes the values as they are."""
    _, height, width = frames.shape
    body = b"".join(b"FRAME\n" + to_bytes(frame).tobytes() + b"\x80" * (height * width // 2) for frame in frames)
    Path(name).write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 C420jpeg\n".encode() + body)
    return name


def compressed(frames: Array, crf: str) -> str:
    ffmpeg("-i", write("raw.y4m", frames), "-threads", 1, "-crf", crf, "low.mp4")
    return "low.mp4"


def psnr(result: Array, truth: Array) -> float:
    inside = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    return float(np.mean([quality.psnr(floats(a[inside]), b[inside]) for a, b in zip(result, truth, strict=True)]))


def vmaf(result: str, truth: str) -> float:
    """Return VMAF by the model that gives no credit for sharpening.

    Frames are paired by number, whatever their times.
    """
    pairing = "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];[a][b]"
    scoring = "libvmaf=model=version=vmaf_v0.6.1neg:log_fmt=json:log_path=vmaf.json"
    ffmpeg("-i", result, "-i", truth, "-lavfi", pairing + scoring, "-f", "null", "-")
    return float(json.loads(Path("vmaf.json").read_text())["pooled_metrics"]["vmaf"]["mean"])


def truth(clip: Path, name: str = "truth.y4m") -> str:
    """Write the middle of a clip's first 14 frames, at most 480x384 and with sides that are multiples of 16."""
    middle = "crop='trunc(min(iw,480)/16)*16':'trunc(min(ih,384)/16)*16',setfield=prog,format=yuv420p"
    ffmpeg("-i", clip, "-vf", middle, "-frames:v", 14, "-fps_mode", "passthrough", name)
    return name


def looped(clip: Path, size: str, frames: int, name: str = "in.mp4") -> str:
    """Write that many frames at that size, as a web video.

    It is the clip's middle, or the clip enlarged if it is smaller.
    """
    width, height = size.split("x")
    shaping = f"scale='max(iw,{width})':'max(ih,{height})',crop={width}:{height},format=yuv420p"
    ffmpeg("-stream_loop", -1, "-i", clip, "-an", "-vf", shaping, "-frames:v", frames, "-crf", 23, name)
    return name
