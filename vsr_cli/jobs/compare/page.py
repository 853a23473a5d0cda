"""Write results as one self-contained web page, with a divider, zoom and frame stepping."""

import base64
import json
import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from vsr_cli.arrays import Array, Shape
from vsr_cli.media.images import drawing
from vsr_cli.parallel import ordered_map
from vsr_cli.sinks.workspace import write_whole

SUFFIXES = ".html", ".htm"
# Every frame of every candidate is in the file, losslessly, so only a part of a large picture is shown.
_MOST_SHOWN_WHOLE, _SHOWN_PART = 960 * 540, (640, 360)  # input pixels


@dataclass(frozen=True)
class Candidate:
    name: str
    frames: list[Array]
    about: str = ""
    command: str = ""


def shown_size(shape: Shape) -> tuple[int, int]:
    """Return the greatest width and height that a page shows of a picture of that size."""
    return (max(shape), max(shape)) if shape[0] * shape[1] <= _MOST_SHOWN_WHOLE else _SHOWN_PART


def command_for(name: str, picture: bool, flags: Sequence[str]) -> str:
    """Return the shell command that would give a candidate's result for the whole input."""
    source = os.path.join(os.curdir, name) if name.startswith("-") else name
    return shlex.join(
        ["sr", "image" if picture else "video", source, "-o", "out.png" if picture else "out.mp4", *flags]
    )


def write(name: str, candidates: Sequence[Candidate], rate: Fraction, output: str, overwrite: bool) -> None:
    """Write the page, with every frame of every candidate embedded in it."""

    def embedded(pixels: Array) -> str:
        return "data:image/png;base64," + base64.b64encode(drawing.encode(pixels, "PNG")).decode()

    names, (height, width) = [candidate.name for candidate in candidates], candidates[0].frames[0].shape[:2]
    data = {
        "name": name,
        "width": width,
        "height": height,
        "rate": float(rate),
        "first": names.index("default") if "default" in names else min(1, len(names) - 1),
        "candidates": [
            vars(candidate) | {"frames": list(ordered_map(embedded, candidate.frames))} for candidate in candidates
        ],
    }
    # With no "<" in it, no file's name can end the script element; the page shows names only as text.
    text = json.dumps(data).replace("<", "\\u003c")
    page = Path(__file__).with_suffix(".html").read_text(encoding="utf-8").replace("/*DATA*/", text)
    write_whole(Path(output), page.encode(), overwrite)
