"""Cel art: flat fills inside thin dark lines, drawn by code or traced from clip art. All are RGBA, premultiplied."""

import colorsys
import shutil
import subprocess
from pathlib import Path

import click
import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageOps

from training.data.scenes import log_uniform
from vsr_cli.arrays import Array, floats

_SMALLEST_SVG, _LARGEST_SVG = 4000, 150_000  # bytes; smaller ones are signs, and larger ones traced photographs
SIDE = 960  # about twice the size at which a figure is shown
_FRACTION = 4  # bits of a coordinate that lie below the pixel


def _colour(rng: Generator) -> Array:
    """Choose a colour of paint, which is more often pale or dark than pure."""
    saturation, value = rng.beta(1.1, 1.4), rng.beta(2.4, 1)
    return 255 * np.array(
        colorsys.hsv_to_rgb(rng.random() if rng.random() < 0.7 else rng.uniform(0, 0.14), saturation, value)
    )


def _fixed(points: Array) -> Array:
    return (np.stack([points.real, points.imag], 1) * 2**_FRACTION).astype(np.int32)


def _blob(rng: Generator, centre: complex, radius: float) -> Array:
    """Return a closed outline that is smooth, or has corners, or has spikes like locks of hair."""
    angles, kind = np.linspace(0, 2 * np.pi, 240, endpoint=False), rng.random()
    radii = np.exp(sum(rng.normal(0, 0.4 / k**1.6) * np.cos(k * angles + rng.uniform(0, 7)) for k in range(2, 7)))
    if kind < 0.3:
        knots = np.sort(rng.uniform(0, 2 * np.pi, int(rng.integers(8, 30))))
        radii = radii * np.interp(
            angles, knots, 1 + np.arange(len(knots)) % 2 * rng.uniform(0.2, 0.9, len(knots)), period=2 * np.pi
        )
        angles = angles + rng.normal(0, 0.5) * radii
    points = radii * (np.cos(angles) + 1j * np.sin(angles) * rng.uniform(0.25, 1))
    if kind > 0.85:
        corners = points[:: 240 // int(rng.integers(3, 7))]
        points = np.interp(np.arange(240) * len(corners) / 240, np.arange(len(corners)), corners, period=len(corners))
    return np.asarray(centre + radius * points * np.exp(1j * rng.uniform(0, 2 * np.pi)))


def _stroke(canvas: Array, points: Array, widths: Array, ink: Array) -> None:
    along = np.gradient(points)
    across = 0.5j * widths * along / (np.abs(along) + 1e-9)
    outline = _fixed(np.concatenate([points + across, (points - across)[::-1]]))
    cv2.fillPoly(canvas, [outline], (*ink.tolist(), 255), cv2.LINE_8, _FRACTION)


def drawn(rng: Generator) -> Array:
    """Draw a random figure of outlined shapes, with shadows, highlights and folds."""
    canvas, palette = np.zeros((SIDE, SIDE, 4), np.uint8), [_colour(rng) for _ in range(int(rng.integers(3, 9)))]
    pen, tint, black = log_uniform(rng, 1.6, 7), rng.choice([0, 0, 0.25, 0.5]), rng.uniform(0, 35, 3)
    for radius in np.sort(np.exp(rng.uniform(2.3, 5.5, int(rng.integers(14, 55)))))[::-1]:
        centre, paint = complex(*rng.normal(SIDE / 2, SIDE / 5.5, 2)), palette[rng.integers(len(palette))]
        outline, ink = _blob(rng, centre, radius), black + tint * (paint - black)
        inside = cv2.fillPoly(np.zeros((SIDE, SIDE), np.uint8), [_fixed(outline)], 1, cv2.LINE_8, _FRACTION)
        left, top, width, height = cv2.boundingRect(inside)
        if not width:
            continue
        layer, box = np.full((height, width, 3), paint, np.float32), np.s_[top : top + height, left : left + width]
        for shade in rng.choice([0.6, 0.8, 1.25], int(rng.integers(3))):  # shadows and highlights have no line
            part = _blob(rng, centre - complex(left, top) + complex(*rng.normal(0, radius / 2, 2)), 0.7 * radius)
            cv2.fillPoly(layer, [_fixed(part)], (paint * shade).tolist(), cv2.LINE_8, _FRACTION)
        if rng.random() < 0.15:  # an airbrush
            cv2.blur(layer, (int(rng.uniform(0.1, 0.6) * radius) + 1,) * 2, layer)
        cv2.copyTo(cv2.cvtColor(layer.clip(0, 255).astype(np.uint8), cv2.COLOR_RGB2RGBA), inside[box], canvas[box])
        if rng.random() < 0.88:
            swell = np.exp(
                rng.uniform(0, 0.4) * np.sin(np.linspace(0, 2 * np.pi * rng.integers(1, 6), 241) + rng.uniform(0, 7))
            )
            _stroke(canvas, np.append(outline, outline[0]), pen * swell * min(0.5 + radius / 60, 1), ink)
        start, bend = complex(*rng.normal(0, radius / 3, 2)), rng.normal(0, 0.25, 2)
        way, steps = radius * np.exp(1j * rng.uniform(0, 7)), np.linspace(-0.5, 0.5, 24)
        for index in range(int(rng.integers(7)) * (radius > 25)):  # folds and strands, side by side and tapered
            curve = steps * rng.uniform(0.5, 1.2) + 1j * (
                bend[0] * steps**2 + bend[1] * steps**3 + index * rng.uniform(0.04, 0.12)
            )
            _stroke(canvas, centre + start + way * curve, pen * rng.uniform(0.3, 1) * np.cos(3 * steps) ** 0.7, ink)
    return cv2.GaussianBlur(canvas, (0, 0), 0.7)  # it was drawn without antialiasing


def clip_art(folder: Path) -> list[Path]:
    """Return a folder's SVG drawings, and those that a pack holds ready rendered."""
    drawings = (path for path in folder.rglob("*.svg") if not path.is_symlink())
    return sorted([*(p for p in drawings if _SMALLEST_SVG < p.stat().st_size < _LARGEST_SVG), *folder.glob("*.webp")])


def rendered(path: Path, size: int) -> Array | None:
    """Return a drawing as BGRA with that longer side, or None if it cannot be rendered or is nearly empty."""
    content = path.read_bytes()
    if path.suffix == ".svg":
        if not (program := shutil.which("rsvg-convert")):
            raise click.ClickException("--clip-art needs rsvg-convert, from librsvg")
        command = [program, "-a", "-w", str(size), "-h", str(size)]
        content = subprocess.run(command, input=content, capture_output=True).stdout
    picture = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED) if content else None
    if picture is None or picture.shape[2:] != (4,):
        return None
    resized = ImageOps.contain(Image.fromarray(picture), (size, size), Image.Resampling.BOX)
    return None if (picture := np.asarray(resized))[..., 3].mean() < 50 or min(picture.shape[:2]) < 300 else picture


def traced(rng: Generator, path: Path) -> Array | None:
    """Render a drawing, usually adding lines round its fills. Return None if that fails or it is nearly empty."""
    if (picture := rendered(path, int(SIDE * rng.uniform(0.6, 1.1)))) is None:
        return None
    opacity = floats(picture[..., 3:]) / 255
    figure = np.dstack([picture[..., 2::-1] * opacity, 255 * opacity])
    steps = cv2.morphologyEx(figure, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)).max(2) > rng.uniform(20, 50)
    if not 0.015 < steps.mean() < 0.15:
        return None
    if rng.random() < 0.7:
        distance = cv2.distanceTransform((~steps).astype(np.uint8), cv2.DIST_L2, 5)
        cover = np.clip(log_uniform(rng, 0.6, 2.6) - cv2.GaussianBlur(distance, (0, 0), 0.7), 0, 1)[..., None]
        figure += cover * (floats([*rng.uniform(0, 45, 3), 255]) - figure)
    return np.asarray(figure.round().astype(np.uint8))
