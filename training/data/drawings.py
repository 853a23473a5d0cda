"""Synthetic pictures for what photographs lack: hard edges at every scale, text, cartoons and screens."""

import string
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from vsr_cli.arrays import Array, floats

SIDE = 768
_LETTERS = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits * 2 + " " * 22 + ".,:-/()")


def _polygon(rng: Generator, radius: float) -> Array:
    """Return the corners of a random ellipse, box or polygon, in sixteenths of a pixel."""
    kind = rng.integers(3)
    corners = (24, 4, int(rng.integers(3, 7)))[kind]
    angles = (
        np.sort(rng.uniform(0, 2 * np.pi, corners)) if kind == 2 else (np.arange(corners) + 0.5) * 2 * np.pi / corners
    )
    points = np.cos(angles) + 1j * np.sin(angles) * rng.uniform(0.1, 1)
    turn = np.exp(1j * rng.uniform(0, np.pi)) if rng.random() < 0.7 else 1j ** rng.integers(2)
    points = points * radius * turn + complex(*rng.uniform(0, SIDE, 2))
    return (np.stack([points.real, points.imag], 1) * 16).astype(np.int32)


def dead_leaves(rng: Generator) -> Array:
    """Draw overlapping shapes whose sizes follow a power law, as those in natural scenes do."""
    canvas = np.full((SIDE, SIDE), 128, np.uint8)
    smallest, spread = rng.uniform(4, 14), rng.uniform(25, 70)
    for radius in np.minimum(smallest / np.sqrt(rng.random(int(3e5 / smallest**2)) + 1e-4), 200):
        cv2.fillPoly(canvas, [_polygon(rng, radius)], float(np.clip(rng.normal(128, spread), 0, 255)), cv2.LINE_AA, 4)
    return floats(canvas)


def cartoon(rng: Generator) -> Array:
    """Draw flat fills with outlines, and gratings like railings and rows of windows."""
    canvas = np.full((SIDE, SIDE), rng.integers(256), np.uint8)
    ink = float(rng.integers(60))
    for radius in np.sort(np.exp(rng.uniform(2.3, 5.5, 160)))[::-1]:
        shape = _polygon(rng, radius)
        cv2.fillPoly(canvas, [shape], float(rng.integers(256)), cv2.LINE_AA, 4)
        if rng.random() < 0.6:
            cv2.polylines(canvas, [shape], True, ink, int(rng.integers(1, 5)), cv2.LINE_AA, 4)
        if radius > 40 and rng.random() < 0.4:
            inside = np.nonzero(cv2.fillPoly(np.zeros_like(canvas), [shape], 1, cv2.LINE_8, 4))
            angle, bars = rng.choice([0, np.pi / 2]) + rng.normal(0, 0.25), np.ones(len(inside[0]))
            for turn in range(int(rng.integers(1, 3))):
                along = inside[0] * np.cos(angle + turn * np.pi / 2) + inside[1] * np.sin(angle + turn * np.pi / 2)
                bars *= np.clip(1.5 * np.sin(along * 2 * np.pi / rng.uniform(4, 18)) + rng.uniform(0.2, 1), 0, 1)
            canvas[inside] = canvas[inside] + bars * (rng.uniform(0, 255) - canvas[inside])
    return floats(canvas)


def random_text(rng: Generator, length: int) -> str:
    """Return that many random letters, digits, spaces and punctuation marks."""
    return "".join(rng.choice(_LETTERS, length))


def random_font(rng: Generator, fonts: Sequence[Path], size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Load one of the fonts, or Pillow's own, at that size."""
    choice = int(rng.integers(len(fonts) + 1))
    return ImageFont.truetype(fonts[choice], size) if choice < len(fonts) else ImageFont.load_default(size)


def caption(rng: Generator, fonts: Sequence[Path], side: int) -> Array:
    """Draw a few lines of text, as coverage from 0 to 1."""
    canvas = Image.new("L", (side, side))
    for top in rng.choice(side // 64, min(side // 64, 3), replace=False) * 64:
        text, font = random_text(rng, 24), random_font(rng, fonts, int(rng.integers(20, 60)))
        ImageDraw.Draw(canvas).text((int(rng.integers(-40, side // 2)), int(top)), text, 255, font)
    return floats(canvas) / 255


def screen(rng: Generator, fonts: Sequence[Path]) -> Array:
    """Draw panels of text, as on a page, a sign or a desktop."""
    canvas = Image.new("L", (SIDE, SIDE), int(rng.integers(256)))
    for _ in range(16):
        paper = int(rng.choice([rng.integers(190, 256), rng.integers(70), rng.integers(256)]))
        ink = int(np.clip(paper + np.sign(127.5 - paper) * rng.uniform(70, 255), 0, 255))
        size = int(np.exp(rng.uniform(2.5, 4)))
        font = random_font(rng, fonts, size)
        panel = Image.new("L", (int(rng.integers(120, 500)), int(rng.integers(80, 400))), paper)
        pen = ImageDraw.Draw(panel)
        for top in range(4, panel.height, int(size * rng.uniform(1.1, 1.9))):
            pen.text((6, top), random_text(rng, int(rng.integers(5, 60))), ink, font)
        pen.rectangle((0, 0, panel.width - 1, panel.height - 1), outline=ink, width=int(rng.integers(4)))
        canvas.paste(panel, (int(rng.integers(-100, SIDE - 60)), int(rng.integers(-100, SIDE - 60))))
    return floats(canvas)
