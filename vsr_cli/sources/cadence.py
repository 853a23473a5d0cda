"""What each source frame becomes: itself, its two fields, a film frame woven from two frames, or nothing."""

import re
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import msgspec
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate import fields
from vsr_cli.estimate.fields import FieldMatches
from vsr_cli.settings.model import Settings


class Making(Enum):
    """What can be made of a source frame."""

    WHOLE = auto()
    WOVEN = auto()  # its first field, with the second field of the frame before
    FIRST = auto()  # its first field, deinterlaced
    SECOND = auto()


# A plan stores one of these letters for each source frame. With each picture is its delay, as a share of the frame's
# duration. A film frame that lasts three fields is shown half a field late, which makes 3:2 film even.
CODES: dict[str, tuple[tuple[Making, Fraction], ...]] = {
    "p": ((Making.WHOLE, Fraction(0)),),  # progressive
    "v": ((Making.FIRST, Fraction(0)), (Making.SECOND, Fraction(1, 2))),  # video
    "1": ((Making.FIRST, Fraction(0)),),  # one field alone
    "2": ((Making.SECOND, Fraction(1, 2)),),
    "n": ((Making.WOVEN, Fraction(0)),),  # 2:2 film, shifted by a field
    "m": ((Making.WOVEN, Fraction(-1, 2)),),  # 3:2 film, split between two frames
    "a": ((Making.WHOLE, Fraction(1, 4)),),  # 3:2 film, with its third field in the next frame
    "b": ((Making.WHOLE, Fraction(-1, 4)),),  # the same, in the frame before
    "s": ((Making.WHOLE, Fraction(1, 6)),),  # soft telecine: the frame itself lasts three fields
    "x": (),  # its fields belong to its neighbours
    "w": ((Making.FIRST, Fraction(0)), (Making.SECOND, Fraction(1))),  # video, of which the next frame is a copy
    "d": (),  # that copy, as a screen recorder stores it
}
KINDS = {"progressive": "ps", "video": "v12wd", "film": "nmabx"}
"""The codes of each kind of source frame, as a report counts them."""
_PULLDOWN = set("mabs")
_FORCED = {"on": ("[^wd]", "v"), "off": (".", "p")}  # what --deinterlace makes of the codes
_ODD_RATE = 40  # frames, within which three fields are stranded
_CLEAR = 0.15  # the share of all the evidence that must speak against an unflagged file being progressive


class FieldAnalysis(msgspec.Struct):
    """What the comparison of a video's fields found."""

    scan_type: str  # progressive, tff, bff or telecine
    order: str
    codes: str  # what --deinterlace auto does
    swaps: list[int] = []  # the frames at which the order changes


def codes_of(path: list[int], matches: Array) -> str:
    """Turn a path of places in the cadence into a letter of `CODES` for each source frame."""
    codes = ["x"] * (len(path) // 2)
    alone = []
    for first, count, pulldown in fields.film_frames(path, matches):
        frame, second = divmod(first, 2)
        if count == 1:
            alone.append(first)
        elif second:
            codes[frame + 1] = "b" if count == 3 else "m" if pulldown else "n"
        else:
            codes[frame] = "a" if count == 3 else "p"
    lost = []
    for frame, second in (divmod(first, 2) for first in alone):
        if codes[frame] == "x":
            codes[frame] = "12"[second]
        elif codes[frame] == "1" and fields.VIDEO in path[2 * frame : 2 * frame + 2]:
            codes[frame] = "v"
        else:
            lost.append(frame)
    # An edit strands a field now and then. If that goes on, the pictures have a rate of their own, and each counts.
    for a, b in zip(lost, lost[2:], strict=False):
        if b - a <= _ODD_RATE:
            low, high = max(a - _ODD_RATE // 2, 0), min(b + _ODD_RATE // 2, len(codes))
            codes[low:high] = "v" * (high - low)
    return "".join(codes)


def _is_odd_pulldown(codes: str) -> bool:
    """Return whether the film has more pictures than 3:2 leaves room for. In 3:2, each split frame frees one."""
    return codes.count("x") < 0.8 * codes.count("m") - 1


def with_copies(codes: str, copies: Array) -> str:
    """Mark the stretches of video whose every frame is stored twice or three times."""
    text = "".join(
        ("d" if is_copy else "w") if code in "v12wd" else "-" for code, is_copy in zip(codes, copies, strict=True)
    )
    marked = list(codes)
    for run in re.finditer(r"(?:wdd?){3,}", "w" + text[1:] if text[:1] == "d" else text):
        marked[run.start() : run.end()] = run[0]
    return "".join(marked)


def in_orders(matches: FieldMatches, orders: list[str], flagged: bool) -> str:
    """Return each frame's code, given each frame's field order."""
    seen = {order: matches.under(order, flagged) for order in set(orders)}
    codes = {order: codes_of(fields.best_path(found, flagged)[0], found) for order, found in seen.items()}
    return with_copies("".join(codes[order][index] for index, order in enumerate(orders)), matches.copies)


def analyse(matches: FieldMatches, flag: str | None) -> FieldAnalysis:
    """Decide whether a video is progressive, interlaced or telecined, and what each frame becomes.

    `flag` is the field order, if any frame is flagged as interlaced.
    """
    order, count = flag or "tff", len(matches.rows)
    plain = FieldAnalysis("progressive", order, "p" * count)
    # Drawn and blocky pictures, whose edges keep to even rows, can pass for video by their fields; but have no combs.
    if (
        not count
        or (not flag and not matches.looks_interlaced)
        or (matches.clean > max(2, 0.9 * count) and not (flag and matches.has_moving_band))
    ):
        return plain
    # Video that is read in the wrong order can look like progressive frames. Real ones look so in both orders.
    as_frames = np.maximum(
        *(fields.progressive_costs(matches.under(candidate, bool(flag))) for candidate in fields.ORDERS)
    )
    margin = 0 if flag else max(_CLEAR * float(matches.under(order)[:, 1].sum()), 3)
    if as_frames.sum() < margin:
        return plain

    def reading(candidate: str) -> tuple[float, str]:
        """Return the cost of reading the video in a field order, and the codes that this gives."""
        seen = matches.under(candidate, bool(flag))
        path, cost = fields.best_path(seen, bool(flag))
        codes = codes_of(path, seen)
        whole = np.array([codes[max(i - 1, 0) : i + 2].strip("p") == "" for i in range(count)])
        return cost + float((as_frames - fields.progressive_costs(seen))[whole].sum()), codes

    other = fields.ORDERS[order == "tff"]
    readings = {candidate: reading(candidate) for candidate in fields.ORDERS}
    order = other if readings[other][0] < 0.8 * readings[order][0] - 0.5 else order
    cost, codes = readings[order]
    if not flag and as_frames.sum() - cost < margin:
        return plain
    orders = fields.field_orders(matches, order, bool(flag))
    if swaps := [index for index in range(1, count) if orders[index] != orders[index - 1]]:
        order, codes = orders[0], "".join(readings[candidate][1][index] for index, candidate in enumerate(orders))
    video, film = codes.count("v"), sum(map(codes.count, "mnab"))
    return FieldAnalysis(
        order if video > film else "telecine" if film else "progressive",
        order,
        with_copies(codes, matches.copies),
        swaps,
    )


@dataclass(frozen=True)
class Cadence:
    """What every source frame of a job becomes, with the field order and the deinterlacer."""

    codes: str
    order: str
    deinterlacer: str = "bwdif"  # or the name of a network
    open_ended: bool = False  # the codes are those of a pipe's first frames, and others may follow

    def __reduce__(self) -> tuple[Any, ...]:
        return Cadence, astuple(self)  # without the cached lists, since each of a cluster's segments is sent this

    @classmethod
    def of(cls, automatic: str, order: str, settings: Settings) -> "Cadence":
        """Return the cadence that the settings ask for, given the codes that the frames call for."""
        codes = re.sub(*_FORCED[settings.deinterlace], automatic) if settings.deinterlace in _FORCED else automatic
        # Film at another rate than 3:2 or 2:2 gives leaves fields over, and only all of them show its pattern.
        if settings.dedupe and _is_odd_pulldown(codes):
            codes = "v" * len(codes)
        return cls(re.sub("[vw]", "1", codes) if settings.deinterlace_rate == "frame" else codes, order)

    @cached_property
    def starts(self) -> list[int]:
        """Return the number of each source frame's first output frame, followed by the number of output frames."""
        return list(accumulate((len(CODES[code]) for code in self.codes), initial=0))

    @cached_property
    def kinds(self) -> frozenset[str]:
        return frozenset(self.codes)

    @property
    def deinterlaces(self) -> bool:
        """Return whether the source is mostly interlaced video."""
        return 2 * sum(map(self.codes.count, "v1wd")) > len(self.codes)

    @property
    def is_video(self) -> bool:
        """Return whether enough of the source is interlaced to speak of deinterlacing it."""
        return self.deinterlaces or bool(self.kinds & set("vw"))

    @property
    def has_film(self) -> bool:
        """Return whether any of the frames are telecined film."""
        return bool(self.kinds & set("nmabs"))

    @property
    def has_video(self) -> bool:
        """Return whether any field may have to be deinterlaced."""
        return self.open_ended or bool(self.kinds & set(KINDS["video"]))

    def has_video_near(self, frame: int) -> bool:
        """Return whether a field that is to be deinterlaced depends on that source frame."""
        if frame >= len(self.codes) - self.reach:  # a pipe goes on past the frames that were looked at
            return self.has_video
        near = self.codes[max(frame - self.reach, 0) : frame + self.reach + 1]
        return self.open_ended or any(code in near for code in KINDS["video"])

    @property
    def reach(self) -> int:
        """Return how many source frames on each side an output frame depends on."""
        frames = 0 if self.kinds <= set("ps") and not self.open_ended else 1 if self.deinterlacer == "bwdif" else 2
        return 3 * frames if "d" in self.kinds else frames

    def rate(self, source: Fraction) -> Fraction:
        """Return the highest output frame rate of any long stretch, given the source's rate."""
        if "s" in self.kinds:  # demuxers give the rate of its frames, of its fields or of the display
            source = Fraction(30_000, 1001)
        if self.codes.count("v") > 0.1 * self.codes.count("w"):  # an end or a cut may leave a few unpaired
            return 2 * source
        film = sum(map(self.codes.count, _PULLDOWN))
        return source * 4 / 5 if film > 0.35 * len(self.codes) and not _is_odd_pulldown(self.codes) else source

    def time_base(self, source: Fraction) -> Fraction:
        """Return a time base that is fine enough for every output frame's time."""
        return source / (4 if self.kinds & _PULLDOWN or self.open_ended else 2 if self.kinds & set("v2") else 1)


def lasts_fields(seconds: Fraction, count: int) -> bool:
    return abs(float(seconds) - count * 1.001 / 60) < 0.0015  # Matroska rounds to milliseconds


def with_soft_pulldown(codes: str, durations: Iterable[Fraction]) -> str:
    """Mark the long frames wherever progressive frames last three and two NTSC fields by turns."""
    lengths = (
        "3" if lasts_fields(duration, 3) else "2" if lasts_fields(duration, 2) else "-" for duration in durations
    )
    text, marked = "".join(n if code == "p" else "-" for code, n in zip(codes, lengths, strict=True)), list(codes)
    for run in re.finditer(r"(?:32){3,}3?", text):
        marked[run.start() : run.end() : 2] = "s" * run[0].count("3")
    return "".join(marked)
