"""Parse the text of sizes, times, noise levels, repairs and blurs."""

import math
import re
from contextlib import suppress
from fractions import Fraction

from vsr_cli.errors import UsageError
from vsr_cli.rectangle import Crop

LARGEST_KERNEL, _MOST_GRAIN = 255, 30
HIGHEST_RATE, _LARGEST_FACTOR = 1000, 100
REPAIRS = {"film": ("dirt", "scratches", "flicker", "weave"), "tape": ("dropouts", "jitter", "bleed", "crawl")}
"""The kinds of damage, by the medium that has them."""
KINDS_OF_DAMAGE = (*REPAIRS["film"], *REPAIRS["tape"])
_BLURS = {  # each number's lowest and highest value
    "gaussian": ("gaussian:SIGMA[:SIZE]", [(0, 40), (1, LARGEST_KERNEL)]),
    "box": ("box:N", [(1, LARGEST_KERNEL)]),
    "disk": ("disk:RADIUS", [(0, 120)]),
    "motion": ("motion:LENGTH:DEGREES", [(0, 250), (-360, 360)]),
}


def _numbers(parts: list[str]) -> list[float]:
    """Parse each part as a number. The list is empty if any of them is not a finite number."""
    try:
        numbers = [float(part) for part in parts]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def parse_size(text: str) -> tuple[int, int]:
    """Parse a size into its width and height, one of which may be -1."""
    found = re.fullmatch(r"\s*(-1|[1-9]\d{0,8})\s*[xX\u00d7:]\s*(-1|[1-9]\d{0,8})\s*", text)
    if not found or found[1] == found[2] == "-1":
        raise UsageError(f"size {text!r}: expected WIDTHxHEIGHT, such as 1920x1080 or -1x1080")
    return int(found[1]), int(found[2])


def parse_crop(text: str) -> Crop:
    if not (found := re.fullmatch(r"([1-9]\d{0,5})[xX\u00d7:]([1-9]\d{0,5})[+:](\d{1,6})[+:](\d{1,6})", text.strip())):
        raise UsageError(f"--crop {text!r}: expected WxH+X+Y in input pixels, such as 120x90+300+40")
    return Crop(*map(int, found.groups()))


def parse_aspect(text: str) -> Fraction:
    """Return the width of a picture over its height, from 4:3, 4/3 or 1.85."""
    number = r"(\d{1,6}(?:\.\d{1,6})?)"
    found = re.fullmatch(rf"{number}(?:\s*[:/xX]\s*{number})?", text.strip())
    width, height = (Fraction(found[1]), Fraction(found[2] or 1)) if found else (Fraction(0), Fraction(0))
    if not height or not Fraction(1, 10) <= width / height <= 10:
        raise UsageError(f"aspect {text!r}: expected the picture's shape, from 1:10 to 10:1, such as 4:3, 16:9 or 1.85")
    return (width / height).limit_denominator(10_000)


def parse_time(text: str) -> Fraction:
    """Parse a time into seconds."""
    if not re.fullmatch(r"(\d{1,6}:){0,2}(\d{1,9}(\.\d*)?|\.\d+)", text.strip()):
        raise UsageError(f"time {text!r}: expected seconds, MM:SS or HH:MM:SS")
    return sum((Fraction(part) * 60**place for place, part in enumerate(reversed(text.split(":")))), Fraction(0))


def parse_rate(text: str) -> Fraction:
    """Parse a frame rate. A decimal such as 29.97 is taken for the exact television rate."""
    found = re.fullmatch(r"\d{1,6}(\.\d{1,6}|/[1-9]\d{0,5})?", text.strip())
    if not found or not 0 < Fraction(text) <= HIGHEST_RATE:
        raise UsageError(f"frame rate {text!r}: expected a number up to 1000, such as 25, 29.97 or 30000/1001")
    rate = Fraction(text)
    television = Fraction(round(rate) * 1000, 1001)
    return television if rate.denominator > 1 and abs(rate - television) < 0.005 else rate


def parse_interpolation(text: str) -> tuple[Fraction, bool]:
    """Return the number in a value of --interpolate, and whether it is a factor. Otherwise it is a frame rate."""
    word = text.strip().lower().removesuffix("fps").strip()
    factor = re.fullmatch(r"(\d{1,6}(?:\.\d{1,6})?) ?[x\u00d7]", word)
    if factor and 1 <= Fraction(factor[1]) <= _LARGEST_FACTOR:
        return Fraction(factor[1]), True
    with suppress(UsageError):
        if (rate := parse_rate(word)) >= 1:
            return rate, False
    raise UsageError(
        f"interpolate {text!r}: expected off, a factor from 1x to {_LARGEST_FACTOR}x, "
        f"or a rate from 1 to {HIGHEST_RATE}, such as 50, 59.94 or 60000/1001"
    )


def parse_noise(text: str) -> tuple[float, float] | None:
    """Parse a noise level into read noise and photon gain, or into None for auto."""
    if text == "auto":
        return None
    numbers = _numbers(text.split(","))
    if len(numbers) not in (1, 2) or not all(0 <= number <= 255 for number in numbers):
        raise UsageError(f"noise {text!r}: expected auto, SIGMA or READ,ALPHA, from 0 to 255")
    return numbers[0], sum(numbers[1:])


def parse_repairs(text: str) -> tuple[str, ...]:
    """Return the kinds of damage that the text names, in a fixed order, and then "auto" if it names that."""
    words = [word for word in re.split(r"[\s,+]+", text.lower()) if word]
    if words in (["off"], ["none"], ["no"], ["false"]):
        return ()
    named = {kind for word in words for kind in REPAIRS.get(word, (word,))}
    if not named or named - {*KINDS_OF_DAMAGE, "auto"}:
        film, tape = (", ".join(kinds) for kinds in REPAIRS.values())
        raise UsageError(
            f"repair {text!r}: expected off, auto, film, tape, or a list of {film} (film) and {tape} (tape)"
        )
    return tuple(kind for kind in (*KINDS_OF_DAMAGE, "auto") if kind in named)


def parse_blur(text: str) -> tuple[str, list[float]]:
    """Parse a blur into its kind (auto, none, file or a shape's name) and its numbers."""
    kind, *parts = text.split(":")
    if text in ("auto", "none"):
        return text, []
    if kind not in _BLURS:
        if re.search(r"\.[A-Za-z]\w+$", text):
            return "file", []
        forms = ", ".join(form for form, _ in _BLURS.values())
        raise UsageError(f"blur {text!r}: expected auto, none, {forms}, or a .npy or picture file")
    (form, limits), numbers = _BLURS[kind], _numbers(parts)
    counted = len(numbers) == len(limits) or (kind == "gaussian" and len(numbers) == 1)
    if not counted or not all(low <= n <= high for n, (low, high) in zip(numbers, limits, strict=False)):
        ranges = " and ".join(f"{low} to {high}" for low, high in limits)
        raise UsageError(f"blur {text!r}: expected {form}, within {ranges}")
    sizes = numbers if kind == "box" else numbers[1:] if kind == "gaussian" else []
    if any(size != int(size) for size in sizes):
        raise UsageError(f"blur {text!r}: a kernel's size is a whole number")
    return kind, numbers


def parse_grain(text: str) -> str:
    """Return "auto", "off" or a σ in its usual spelling."""
    with suppress(ValueError):
        if (word := text.strip().lower()) == "auto" or 0 <= float(word) <= _MOST_GRAIN:
            return word if word == "auto" else f"{float(word):g}" if float(word) else "off"
    raise UsageError(
        f"grain {text!r}: expected off, auto, or a σ from 0 to {_MOST_GRAIN} on the 0-255 scale, such as 2"
    )
