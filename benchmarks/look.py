"""How poor footage comes to look, beside Real-ESRGAN and ffmpeg: as a table, and as the README's pictures."""

import sys
from collections import defaultdict
from itertools import product
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks import damage, footage, measure
from benchmarks.data import Data
from benchmarks.held_out import KINDS, POOR, SMALL
from benchmarks.old_footage import read_clip, write_clip
from benchmarks.sources import CHAINS, HALF, chain
from vsr_cli.arrays import Array

_FRAME = 7  # the middle one
_WIDTH, _HEIGHT = 280, 200  # of the crop from its middle


def _slopes(frames: Array) -> Array:
    down, across = np.gradient(frames, axis=(1, 2))
    return np.asarray(np.hypot(down, across))[:, footage.BORDER : -footage.BORDER, footage.BORDER : -footage.BORDER]


def _scores(result: Array, truth: Array) -> Array:
    """Return a result's edge steepness, clutter, flicker and PSNR."""
    slopes, true = _slopes(result), _slopes(truth)
    busy = np.array([cv2.blur(frame, (7, 7)) for frame in true])
    steep, flat = true >= np.percentile(true, 95), busy <= np.percentile(busy, 40)
    clutter = np.sqrt(np.mean((slopes[flat] - true[flat] - 1).clip(0) ** 2))
    flicker = np.diff(result - truth, axis=0).std()
    return np.array([slopes[steep].sum() / true[steep].sum(), clutter, flicker, footage.psnr(result, truth)])


def table(data: Data) -> None:
    """Print how each tool's picture of poor footage scores."""
    measure.heading("Footage", "Tool", "Edges", "Clutter", "Flicker", "dB")
    for source, (name, kind) in product((POOR, SMALL), KINDS.items()):
        scores, rival = defaultdict(list), kind.rival_options(data)
        runs = {
            f"`--tune {kind.tune}`": ("--tune", kind.tune),
            "`--tune psnr`": ("--tune", "psnr"),
            "Real-ESRGAN": (*rival, "--no-anchor"),
            "Real-ESRGAN through `--model`": (*rival, "--tune", kind.tune),
        }
        for truth in kind.truths(data):
            low = source.make(truth)
            for tool in [*CHAINS, *runs]:
                if tool in runs:
                    measure.sr_here("video", low, "-o", "out.y4m", "--scale", source.scale, *runs[tool])
                else:
                    measure.ffmpeg("-i", low, "-vf", chain(source, tool), "-fps_mode", "passthrough", "out.y4m")
                scores[tool].append(_scores(footage.luma("out.y4m"), footage.luma(truth)))
        plain = np.array(scores["Lanczos"])
        for tool in "Lanczos", max(list(CHAINS)[1:], key=lambda each: np.mean(scores[each], 0)[3]), *runs:
            measured = np.array(scores[tool])
            shares, gain = (measured / plain)[:, 1:3].mean(0), (measured - plain)[:, 3].mean()
            measure.row(f"{name}, {source.scale}x", tool, measured[:, 0].mean(), *shares, f"{gain:+.2f}")


def _panel(video: str, label: str) -> Image.Image:
    picking = f"select='eq(n,{_FRAME})',format=rgb24,crop={_WIDTH}:{_HEIGHT}"
    measure.ffmpeg("-i", video, "-vf", picking, "-frames:v", 1, "frame.png")
    panel = Image.new("RGB", (_WIDTH + 4, _HEIGHT + 22), "white")
    panel.paste(Image.open("frame.png"), (2, 22))
    ImageDraw.Draw(panel).text((3, 2), label, "black", ImageFont.load_default(15))
    return panel


def _save(path: Path, videos: dict[str, str]) -> None:
    """Put a labelled crop of each video side by side."""
    panels = [np.asarray(_panel(video, label)) for label, video in videos.items()]
    Image.fromarray(np.hstack(panels)).save(path, optimize=True)
    print(f"wrote {path}", file=sys.stderr)


def figures(data: Data) -> None:
    """Draw the README's pictures: each kind's first shot at 4x, and a live shot with simulated film damage at 2x."""
    for name, kind in KINDS.items():
        low, scale = SMALL.make(kind.truths(data)[0]), ("--scale", SMALL.scale)
        measure.ffmpeg("-i", low, "-vf", chain(SMALL, "Lanczos"), "plain.y4m")
        measure.sr_here("video", low, "-o", "ours.y4m", *scale, "--tune", kind.tune)
        measure.sr_here("video", low, "-o", "rival.y4m", *scale, *kind.rival_options(data), "--no-anchor")
        _save(data.docs / f"{name.lower()}.png", {"Lanczos": "plain.y4m", "sr": "ours.y4m", "Real-ESRGAN": "rival.y4m"})

    measure.ffmpeg("-i", KINDS["Live"].truths(data)[1], "-vf", HALF, "small.y4m")
    rng = np.random.default_rng(0)
    scan = write_clip(damage.dirt(damage.scratches(damage.grain(read_clip("small.y4m"), rng), rng), rng))
    runs = {"Lanczos": ("--method", "lanczos"), "sr": (), "sr --repair film": ("--repair", "film")}
    for index, options in enumerate(runs.values()):
        measure.sr_here("video", scan, "-o", f"{index}.y4m", *options)
    _save(data.docs / "repair.png", {label: f"{index}.y4m" for index, label in enumerate(runs)})
