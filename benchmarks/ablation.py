"""What each term of bswtv and lowrank adds: the variants that their papers compare."""

from typing import Any

import numpy as np
from PIL import Image, ImageOps

import vsr_cli
from benchmarks import footage, measure
from benchmarks.data import Data
from vsr_cli.arrays import Array, floats
from vsr_cli.operators.blur import Blur, gaussian

OFFSETS = (0, 0), (0, 1), (1, 1), (1, 0)
CHANNEL_NOISE = (9, 4, 12), (20, 5, 30)
LOWRANK: dict[str, dict[str, Any]] = {
    "back-projection alone": {"rank_weight": 0, "basis_weight": 0},
    "+ weighted nuclear norm": {"basis_weight": 0, "channel_weights": False},
    "+ channel weights": {"basis_weight": 0},
    "+ multi-scale PCA": {},
}


def four_shots(truth: Array) -> list[Array]:
    """Make Sun and Simon's burst, with half-pixel steps, photon noise, and read noise of σ = 2."""
    soft, rng = Blur(gaussian(0.5, 3))(truth), np.random.default_rng(0)
    return [footage.to_bytes(rng.normal(rng.poisson(soft[y::2, x::2]), 2)) for y, x in OFFSETS]


def middle(image: Image.Image, side: int) -> Image.Image:
    """Crop a square from the middle of a picture."""
    left, top = (max(length - side, 0) // 2 for length in image.size)
    return ImageOps.fit(
        image.crop((left, top, min(left + side, image.width), min(top + side, image.height))), (side, side)
    )


def burst_table(images: list[Image.Image]) -> None:
    """Print the PSNR of each data term and prior on four-shot bursts."""
    truths = [floats(middle(image, 192).convert("L")) * (200 / 255) for image in images]
    variants = [
        ("l2", "tv"),
        ("l2", "btv"),
        ("l2", "nltv"),
        ("l2", "bswtv"),
        ("mpg", "tv"),
        ("mpg", "btv"),
        ("mpg", "bswtv"),
    ]
    candidates: dict[str, dict[str, Any]] = {
        f"{data} + {prior}": {"method": "bswtv", "parameters": {"likelihood": data, "prior": prior}}
        for data, prior in variants
    }
    model: dict[str, Any] = {"sampling": "point", "blur": "gaussian:0.5:3", "noise": "2,1"}
    measure.heading("Four-shot burst, 2x", "PSNR")
    measure.row(
        "bicubic",
        footage.psnr(
            np.array([vsr_cli.enlarge(four_shots(t)[0], method="bicubic", sampling="point") for t in truths]),
            np.array(truths),
        ),
    )
    candidates |= {"paper-bswtv": {"preset": "paper-bswtv"}, "default": {}}
    for name, options in candidates.items():
        results = [vsr_cli.enlarge_burst(four_shots(truth), **options, **model) for truth in truths]
        measure.row(name, footage.psnr(np.array(results), np.array(truths)))


def lowrank_table(images: list[Image.Image]) -> None:
    """Print what each term of `lowrank` adds on noisy colour pictures."""
    truths = [middle(image, 144) for image in images]
    rng, smalls = np.random.default_rng(0), [np.asarray(t.resize((48, 48), Image.Resampling.BICUBIC)) for t in truths]
    columns = [[footage.to_bytes(rng.normal(small, sigmas)) for small in smalls] for sigmas in CHANNEL_NOISE]
    candidates: dict[str, dict[str, Any]] = {
        name: {"method": "lowrank", "parameters": parameters} for name, parameters in LOWRANK.items()
    }
    measure.heading("Noisy colour, 3x: RGB PSNR", *(f"σ {sigmas}" for sigmas in CHANNEL_NOISE))
    candidates = {"lanczos": {"method": "lanczos"}, **candidates, "default": {}}
    for name, options in candidates.items():
        results = (np.array([vsr_cli.enlarge(low, 3, tune="psnr", **options) for low in lows]) for lows in columns)
        measure.row(name, *(footage.psnr(result, floats(truths)) for result in results))


def tables(data: Data) -> None:
    images = [Image.open(path).convert("RGB") for path in data.files("stills/*")]
    burst_table(images)
    lowrank_table(images)
