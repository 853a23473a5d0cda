"""What `sr image` gains on single pictures, and the time that it takes."""

import numpy as np
from PIL import Image

from benchmarks import footage, measure
from benchmarks.data import Data
from vsr_cli.arrays import floats

CASES = {  # the scale, the file's name, and the σ of the noise in red, green and blue
    "2x": (2, "in.png", (0, 0, 0)),
    "2x, JPEG 75": (2, "in.jpg", (0, 0, 0)),
    "4x": (4, "in.png", (0, 0, 0)),
    "3x, colour noise": (3, "in.png", (20, 5, 30)),
}


def _gain(picture: Image.Image, scale: int, name: str, sigmas: tuple[int, int, int]) -> float:
    truth = picture.crop((0, 0, picture.width // scale * scale, picture.height // scale * scale))
    small = truth.resize((truth.width // scale, truth.height // scale), Image.Resampling.BICUBIC)
    Image.fromarray(footage.to_bytes(np.random.default_rng(0).normal(np.asarray(small), sigmas))).save(name, quality=75)
    measure.sr_here("image", name, "-o", "out.png", "--scale", scale, "--tune", "psnr")
    results = Image.open("out.png"), Image.open(name).resize(truth.size, Image.Resampling.LANCZOS)
    ours, plain = (footage.psnr(floats([result]), floats([truth])) for result in results)
    return ours - plain


def quality_table(data: Data) -> None:
    pictures = [Image.open(path).convert("RGB") for path in data.files("stills/*")]
    measure.heading("", *CASES)
    measure.row("RGB gain over Lanczos", *(np.mean([_gain(p, *case) for p in pictures]) for case in CASES.values()))
