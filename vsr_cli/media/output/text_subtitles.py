"""Make subtitles that name places or frames follow a crop or a new frame rate.

Only digits are changed, so text in any encoding that extends ASCII passes through as it is.
"""

import re
from collections.abc import Callable
from fractions import Fraction

from vsr_cli.arrays import Shape
from vsr_cli.rectangle import Crop

_NUMBER = rb"-?\d+(?:\.\d+)?"
_PLACES = re.compile(rb"(\\(pos|org|move|i?clip)\s*\()([^)]*)")
_SIZES = re.compile(rb"^((?:Play|Layout)Res([XY]) *: *)(\d+)", re.MULTILINE | re.IGNORECASE)
_FRAMES = re.compile(rb"^(?:\xef\xbb\xbf)?\{(\d+)\}\{(\d*)\}", re.MULTILINE)
_STATES_RATE = re.compile(rb"\A(?:\xef\xbb\xbf)?\s*\{[01]\}\{[01]\}\d+([.,]\d+)?\s*$", re.MULTILINE)


def _canvas(header: bytes) -> tuple[float, float]:
    """Return the width and height in which an ASS script counts. One that is not given follows from the other."""
    given = {axis.upper(): int(size) for name, axis, size in _SIZES.findall(header) if name[:1] in b"Pp"}
    width, height = given.get(b"X", 0), given.get(b"Y", 0)
    return width or (height * 4 / 3 if height else 384), height or (width * 3 / 4 if width else 288)


def ass_follower(header: bytes, crop: Crop, shape: Shape) -> Callable[[bytes], bytes]:
    """Return a function that rewrites any part of an ASS script for the cropped picture, whose size was `shape`."""
    width, height = _canvas(header)
    corner = crop.left * width / shape[1], crop.top * height / shape[0]
    kept = {b"X": crop.width / shape[1], b"Y": crop.height / shape[0]}

    def moved(tag: re.Match[bytes]) -> bytes:
        # A clip may be a drawing, with a power of two before it that its numbers are divided by.
        scale, _, drawing = tag[3].rpartition(b",") if re.search(rb"[a-z]", tag[3]) else (b"", b"", tag[3])
        unit, count = 2 ** (min(int(scale), 16) - 1) if scale.strip().isdigit() else 1, -1

        def shifted(number: re.Match[bytes]) -> bytes:
            nonlocal count
            count += 1
            is_time = tag[2] == b"move" and count >= 4
            return number[0] if is_time else b"%g" % round(float(number[0]) - unit * corner[count % 2], 2)

        return tag[1] + scale + (b"," if scale else b"") + re.sub(_NUMBER, shifted, drawing)

    def follow(text: bytes) -> bytes:
        text = _SIZES.sub(lambda size: size[1] + b"%d" % round(int(size[3]) * kept[size[2].upper()]), text)
        sizes = zip((b"X", b"Y"), (width, height), strict=True)
        missing = (
            b"\nPlayRes%s: %d" % (axis, round(size * kept[axis]))
            for axis, size in sizes
            if b"playres" + axis.lower() not in header.lower()
        )
        return _PLACES.sub(moved, text.replace(b"[Script Info]", b"[Script Info]" + b"".join(missing), 1))

    return follow


def microdvd_at_rate(text: bytes, factor: Fraction) -> bytes:
    """Multiply the frame numbers of MicroDVD subtitles, unless they state the rate that they count at."""
    if _STATES_RATE.match(text):
        return text

    def scaled(line: re.Match[bytes]) -> bytes:
        return re.sub(rb"\d+", lambda number: b"%d" % round(int(number[0]) * factor), line[0])

    return _FRAMES.sub(scaled, text)
