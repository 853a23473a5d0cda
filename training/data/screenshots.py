"""Ground truth for screenshots and titles: lines of text in any ink, on any paper."""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw

from training.data import drawings
from training.data.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.operators.colour import to_luma_chroma


def _colour(rng: Generator) -> tuple[int, ...]:
    """Pick a grey, a colour whose channels are mostly off or full, or any colour at all."""
    choices = np.full(3, rng.integers(256)), rng.choice([0, 0, 110, 200, 255, 255], 3), rng.integers(256, size=3)
    return tuple(choices[rng.integers(3)].tolist())


def screenshot(rng: Generator, scenes: Scenes, scale: int) -> Array:
    """Draw a clip of still text, as (frames, side, side, 3), whose letters stay legible when shrunk by `scale`."""
    paper = ((255, 255, 255), (int(rng.integers(45)),) * 3, _colour(rng))[rng.integers(3)]
    canvas, top = Image.new("RGB", (scenes.side, scenes.side), paper), int(rng.integers(-8, 8))
    while top < scenes.side:
        size = round(scale * log_uniform(rng, 8, 24))
        font = drawings.random_font(rng, scenes.fonts, size)
        ImageDraw.Draw(canvas).text(
            (int(rng.integers(-20, 20)), top), drawings.random_text(rng, 30), _colour(rng), font
        )
        top += round(size * rng.uniform(1.1, 1.8))
    planes = to_luma_chroma(list(np.moveaxis(floats(canvas), -1, 0)))
    return np.dstack(planes)[None].repeat(scenes.length, 0)
