"""Write a disc's chapters in the text form that ffmpeg reads."""

from fractions import Fraction
from itertools import pairwise

from vsr_cli.media.output.mux import Output


def as_metadata(output: Output, first_frame: Fraction, end: Fraction) -> bytes:
    """Return those that fall in the output, which lasts until `end`.

    `first_frame` is the title's, on the output's clock.
    """
    title = output.source.location.disc
    starts = [first_frame + start for start in title.chapters] if title and len(title.chapters) > 1 else []
    lines = []
    for number, (start, stop) in enumerate(pairwise([*starts, end]), 1):
        low, high = round(1000 * max(start, Fraction(0)) * (number > 1)), round(1000 * min(stop, end))
        if low < high:
            lines += ["[CHAPTER]", "TIMEBASE=1/1000", f"START={low}", f"END={high}", f"title=Chapter {number}"]
    return "\n".join([";FFMETADATA1", *lines, ""]).encode() if lines else b""
