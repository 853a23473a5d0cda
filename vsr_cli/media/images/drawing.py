"""Pictures made for people to read: a plot, and a labelled sheet."""

import io
import math
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vsr_cli.arrays import Array

_INKS = (200, 40, 40), (30, 130, 60), (40, 80, 210)
_WIDTH, _HEIGHT, _EDGE = 760, 440, 64
Series = tuple[Sequence[tuple[float, float]], tuple[float, float]]  # points, and a line's intercept and slope


def encode(pixels: Array, form: str) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(
        file, form, **({"quality": 95, "subsampling": 0} if form == "JPEG" else {"lossless": True, "compress_level": 1})
    )
    return file.getvalue()


def variance_plot(title: str, channels: Mapping[str, Series]) -> Array:
    """Plot each channel's noise variance against brightness, with its fitted line."""
    canvas, font = Image.new("RGB", (_WIDTH, _HEIGHT), "white"), ImageFont.load_default(14)
    pen = ImageDraw.Draw(canvas)
    highest = max([1e-3, *(v for points, _ in channels.values() for _, v in points)])
    tick = next(t for k in (1, 2, 5, 10) if 5 * (t := k * 10.0 ** math.floor(math.log10(highest / 4))) > 1.1 * highest)

    def at(level: float, variance: float) -> tuple[float, float]:
        return _EDGE + level / 255 * (_WIDTH - 2 * _EDGE), _HEIGHT - _EDGE - variance / (5 * tick) * (
            _HEIGHT - 2 * _EDGE
        )

    for step in range(6):
        pen.line([at(0, step * tick), at(255, step * tick)], (220, 220, 220))
        pen.text(at(-3, step * tick), f"{step * tick:g}", "black", font, "rm")
        pen.text(at(step * 51, -0.1 * tick), str(step * 51), "black", font, "ma")
    pen.text((_EDGE, 14), f"{title}: noise variance", "black", font)
    pen.text((_WIDTH / 2, _HEIGHT - 28), "brightness, 0-255", "black", font, "ma")
    for place, ((name, (points, (intercept, slope))), ink) in enumerate(zip(channels.items(), _INKS, strict=False)):
        pen.text((_WIDTH - _EDGE + 12, _EDGE + 20 * place), name, ink, font)
        pen.line([at(level, intercept + slope * level) for level, _ in (*points[:1], *points[-1:])], ink, 2)
        for point in points:
            pen.circle(at(*point), 4, ink)
    return np.asarray(canvas)


def labelled(pixels: Array, label: str) -> Array:
    """Put a caption, cut to fit, above an 8-bit RGB picture."""
    size = max(pixels.shape[1] // 28, 14)
    bar = Image.new("RGB", (pixels.shape[1], 2 * round(0.8 * size)), (24, 24, 24))
    ImageDraw.Draw(bar).text(
        (size // 2, bar.height // 2), " ".join(label.split()), "white", ImageFont.load_default(size), "lm"
    )
    return np.concatenate([np.asarray(bar), pixels])


def sheet(panels: Sequence[Array], columns: int) -> Array:
    """Lay panels of one size out in rows, with a thin gap between them."""
    framed = [np.pad(panel, [(1, 1), (1, 1), (0, 0)]) for panel in panels]
    framed += [np.zeros_like(framed[0])] * (-len(framed) % columns)
    return np.concatenate([np.concatenate(framed[at : at + columns], 1) for at in range(0, len(framed), columns)])
