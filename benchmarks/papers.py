"""The papers' own experiments. Their figures are in docs/benchmarks.md, beside these."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

import vsr_cli
from benchmarks import footage, measure
from benchmarks.data import VID4, Data
from vsr_cli.arrays import Array, floats
from vsr_cli.operators.blur import gaussian

_LUMA = np.array([65.481, 128.553, 24.966]) / 255  # BT.601, limited range


def _load(path: Path | str, mode: str = "RGB") -> Array:
    return np.asarray(Image.open(path).convert(mode))


def _psnr(result: Array, truth: Array) -> float:
    return footage.psnr(result[None], floats(truth)[None])


def vid4(data: Data, name: str) -> float:
    """Return a method's PSNR on Vid4 at 4x, by the protocol of Brifman, Romano and Elad's Table I."""
    scores = []
    for clip in data.clips(*VID4):
        truth = footage.luma(clip, 31)
        low = ndimage.convolve(truth, gaussian(1.5, 7)[None], mode="reflect")[:, ::4, ::4]
        model = "--scale", 4, "--sampling", "point", "--blur", "gaussian:1.5:7", "--noise", 1
        source = footage.write("low.y4m", footage.noisy(low, 1))
        measure.sr_here("video", source, "-o", "out.y4m", *model, *measure.choice(name))
        scores.append(footage.psnr(footage.luma("out.y4m"), truth))
    return float(np.mean(scores))


def set12(data: Data) -> float:
    truths = [_load(path, "L") for path in data.files("set12/*")]
    return float(np.mean([_psnr(vsr_cli.denoise(footage.noisy(t, 25), method="bm3d", noise=25), t) for t in truths]))


def camera_noise(pairs: list[tuple[Path, Path]], **options: Any) -> Array:
    return np.array([_psnr(vsr_cli.denoise(_load(noisy), **options), _load(mean)) for noisy, mean in pairs])


def noisy_colour(data: Data, **options: Any) -> float:
    """Return the PSNR on noisy photographs at 3x, by the protocol of Mandal, Purohit and Rajagopalan's Table 1."""
    scores = []
    for noisy, mean in data.noisy_pairs("cc15"):
        low = Image.fromarray(_load(noisy)[:510, :510]).resize((170, 170), Image.Resampling.BICUBIC)
        result, truth = vsr_cli.enlarge(np.asarray(low), 3, tune="psnr", **options), _load(mean)[:510, :510]
        scores.append(_psnr(footage.to_bytes(16 + result @ _LUMA), 16 + truth @ _LUMA))
    return float(np.mean(scores))


def table(data: Data) -> None:
    """Print the papers' experiments that take minutes."""
    measure.heading("Test", "Method", "PSNR")
    measure.row("Vid4 at 4x", "`best`", vid4(data, "best"))
    measure.row("Set12", "`bm3d`", set12(data))
    measure.row("PolyU", "`sr denoise`", camera_noise(data.noisy_pairs("polyu")).mean())
    measure.row("Nam et al.", "`sr denoise`", camera_noise(data.noisy_pairs("cc15")).mean())
    measure.row("Nam et al. at 3x", "`sr image`", noisy_colour(data))


def slow_table(data: Data) -> None:
    """Print the papers' experiments that take an hour or more."""
    measure.heading("Test", "Method", "PSNR")
    measure.row("PolyU", "`bswtv`", camera_noise(data.noisy_pairs("polyu"), method="bswtv").mean())
    measure.row("Nam et al. at 3x", "`lowrank`", noisy_colour(data, method="lowrank"))
    for name in "red", "paper-ppp", "paper-red":
        measure.row("Vid4 at 4x", f"`{name}`", vid4(data, name))
