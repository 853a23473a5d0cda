"""How poor footage comes to look, beside Real-ESRGAN and ffmpeg: as a table, and as the README's pictures."""

import sys
from collections import defaultdict

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from benchmarks import footage, measure
from benchmarks.data import Data
from benchmarks.held_out import KINDS, POOR
from benchmarks.sources import CHAINS, chain
from vsr_cli.arrays import Array

_FRAME, _CROP = 7, (280, 200)  # the middle frame, and the width and height of its middle


def _slopes(frames: Array) -> Array:
    down, across = np.gradient(frames, axis=(1, 2))
    return np.asarray(np.hypot(down, across))[:, footage.BORDER : -footage.BORDER, footage.BORDER : -footage.BORDER]


def _scores(result: Array, truth: Array) -> Array:
    """Edges, clutter, flicker and PSNR."""
    own, true = _slopes(result), _slopes(truth)
    busy = np.array([cv2.blur(frame, (7, 7)) for frame in true])
    steep, flat = true >= np.percentile(true, 95), busy <= np.percentile(busy, 40)
    clutter = np.sqrt(np.mean((own[flat] - true[flat] - 1).clip(0) ** 2))
    flicker = np.diff(result - truth, axis=0).std()
    return np.array([own[steep].sum() / true[steep].sum(), clutter, flicker, footage.psnr(result, truth)])


def table(data: Data) -> None:
    measure.heading("Footage", "Tool", "Edges", "Clutter", "Flicker", "dB")
    for name, kind in KINDS.items():
        scores, rival = defaultdict(list), kind.rival_options(data)
        runs = {
            f"`--tune {kind.tune}`": ("--tune", kind.tune),
            "`--tune psnr`": ("--tune", "psnr"),
            "Real-ESRGAN": (*rival, "--no-anchor"),
            "Real-ESRGAN through `--model`": (*rival, "--tune", kind.tune),
        }
        for truth in kind.truths(data):
            low = POOR.make(truth)
            for tool in [*CHAINS, *runs]:
                if tool in runs:
                    measure.sr_here("video", low, "-o", "out.y4m", *runs[tool])
                else:
                    measure.ffmpeg("-i", low, "-vf", chain(POOR, tool), "-fps_mode", "passthrough", "out.y4m")
                scores[tool].append(_scores(footage.luma("out.y4m"), footage.luma(truth)))
        plain = np.array(scores["Lanczos"])
        for tool in "Lanczos", max(list(CHAINS)[1:], key=lambda own: np.mean(scores[own], 0)[3]), *runs:
            own = np.array(scores[tool])
            shares, gain = (own / plain)[:, 1:3].mean(0), (own - plain)[:, 3].mean()
            measure.row(name, tool, own[:, 0].mean(), *shares, f"{gain:+.2f}")


def _panel(video: str, label: str) -> Image.Image:
    picking = f"select='eq(n,{_FRAME})',format=rgb24,crop={_CROP[0]}:{_CROP[1]}"
    measure.ffmpeg("-i", video, "-vf", picking, "-frames:v", 1, "frame.png")
    panel = Image.new("RGB", (_CROP[0] + 4, _CROP[1] + 22), "white")
    panel.paste(Image.open("frame.png"), (2, 22))
    ImageDraw.Draw(panel).text((3, 2), label, "black", ImageFont.load_default(15))
    return panel


def figures(data: Data) -> None:
    """Each crop is the middle of the middle frame of the kind's first shot."""
    for name, kind in KINDS.items():
        low = POOR.make(kind.truths(data)[0])
        measure.ffmpeg("-i", low, "-vf", chain(POOR, "Lanczos"), "plain.y4m")
        measure.sr_here("video", low, "-o", "ours.y4m", "--tune", kind.tune)
        measure.sr_here("video", low, "-o", "rival.y4m", *kind.rival_options(data), "--no-anchor")
        panels = _panel("plain.y4m", "Lanczos"), _panel("ours.y4m", "sr"), _panel("rival.y4m", "Real-ESRGAN")
        path = data.docs / f"{name.lower()}.png"
        Image.fromarray(np.hstack([np.asarray(panel) for panel in panels])).save(path, optimize=True)
        print(f"wrote {path}", file=sys.stderr)
