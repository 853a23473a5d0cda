"""Write chapters on the output's clock, in the text form that ffmpeg reads."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from vsr_cli.media.input.clock import Placement
from vsr_cli.media.input.probe import Chapter
from vsr_cli.media.output.mux import Output


def _on_one_clock(output: Output, placements: Sequence[Placement], span: tuple[float, float]) -> Iterator[Chapter]:
    if title := output.source.location.disc:
        starts = [span[0] + float(start) for start in title.chapters[1:]]
        for number, (start, stop) in enumerate(pairwise([0, *starts, span[1]]) if starts else (), 1):
            yield Chapter(start, stop, (("title", f"Chapter {number}"),))
    for part, placement in zip(output.source.row, placements, strict=False):
        for start, stop, tags in part.chapters:
            yield Chapter(start + placement.offset, stop + placement.offset, tags)


def _escaped(text: str) -> str:
    return re.sub(r"[=;#\\\n\r]", r"\\\g<0>", text)


def as_metadata(output: Output, placements: Sequence[Placement], span: tuple[float, float]) -> bytes:
    """Return those that fall in the output. `span` is from the source's first frame to the end of the last one read."""
    origin, duration, lines = output.timing.origin, output.timing.duration, []
    for start, stop, tags in _on_one_clock(output, placements, span):
        low, high = max(start - origin, 0), min(stop - origin, duration or stop - origin)
        if low < high or 0 <= start - origin == high:
            lines += ["[CHAPTER]", "TIMEBASE=1/1000000", f"START={round(1e6 * low)}", f"END={round(1e6 * high)}"]
            lines += [] if output.strips else [f"{_escaped(key)}={_escaped(value)}" for key, value in tags]
    return "\n".join([";FFMETADATA1", *lines, ""]).encode(errors="surrogateescape") if lines else b""
