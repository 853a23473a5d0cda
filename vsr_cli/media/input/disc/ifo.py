"""Read the tables in a disc's IFO files. Offsets are those of the DVD-Video format, and numbers are big-endian.

A table that is cut short or makes no sense raises one of `DAMAGE`.
"""

import contextlib
import struct
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vsr_cli.media.input.disc.languages import three_letters

SECTOR = 2048
DAMAGE = struct.error, IndexError, ValueError
_FIRST_SUBTITLE_ID = 0x20
_FIRST_SOUND_IDS = {0: 0x80, 2: 0x1C0, 3: 0x1C0, 4: 0xA0, 6: 0x88}  # as FFmpeg numbers AC-3, MPEG, PCM and DTS
_FORCED = 9  # a subtitle's code extension


@dataclass(frozen=True)
class Cell:
    """A run of sectors that is played from start to end."""

    sectors: range
    """Counted from the start of the title set's video."""
    seconds: Fraction
    name: tuple[int, int]
    """Its video object's number and its own, which each of its navigation packs repeats."""
    is_interleaved: bool
    """Whether other cells' units lie among its own."""
    angle: int
    """From 1, or 0 if it is shown at every angle."""


@dataclass(frozen=True)
class Track:
    """What a disc says of one sound or subtitle stream."""

    number: int
    language: str | None
    is_forced: bool = False


@dataclass(frozen=True)
class ProgramChain:
    """A list of cells to play, with the tracks and the subtitles' colours that go with them."""

    cells: tuple[Cell, ...]
    programs: tuple[int, ...]
    """The position of each program's first cell."""
    tracks: dict[int, Track]
    """By the stream's id."""
    palette: tuple[int, ...]
    """Sixteen colours, as 0xRRGGBB."""


@dataclass(frozen=True)
class TitleSet:
    """The tables of one VTS_nn_0.IFO."""

    aspect: Fraction | None
    """Of the whole picture."""
    chains: tuple[ProgramChain, ...]
    titles: tuple[tuple[tuple[int, int], ...], ...]
    """For each title, its chapters, each as the positions of a chain and of a program in that."""


def _number(data: bytes, at: int, form: str = "I") -> int:
    return int(struct.unpack_from(f">{form}", data, at)[0])


def _seconds(time: bytes) -> Fraction:
    """Read hours, minutes, seconds and frames in binary-coded decimal. NTSC counts 30 frames to its second."""
    hours, minutes, seconds, frames = (int(f"{byte:x}") for byte in (*time[:3], time[3] & 0x3F))
    whole = 3600 * hours + 60 * minutes + seconds
    return (whole + Fraction(frames, 30)) * Fraction(1001, 1000) if time[3] >> 6 == 3 else whole + Fraction(frames, 25)


def _rgb(entry: bytes) -> int:
    luma, red, blue = (entry[1] - 16) * 255 / 219, (entry[2] - 128) * 255 / 224, (entry[3] - 128) * 255 / 224
    channels = np.clip([luma + 1.402 * red, luma - 0.714 * red - 0.344 * blue, luma + 1.772 * blue], 0, 255)
    return int.from_bytes(channels.round().astype(np.uint8).tobytes())


def _tracks(data: bytes, chain: bytes, is_wide: bool) -> dict[int, Track]:
    tracks = {}
    for number in range(min(_number(data, 0x202, "H"), 8)):
        attributes, control = data[0x204 + 8 * number :][:8], chain[0x0C + 2 * number]
        if control & 0x80 and (first := _FIRST_SOUND_IDS.get(attributes[0] >> 5)):
            tracks[first + (control & 7)] = Track(number, three_letters(attributes[2:4]))
    for number in range(min(_number(data, 0x254, "H"), 32)):
        attributes, streams = data[0x256 + 6 * number :][:6], chain[0x1C + 4 * number :][:4]
        track = Track(number, three_letters(attributes[2:4]), attributes[5] == _FORCED)
        if streams[0] & 0x80:
            tracks[_FIRST_SUBTITLE_ID + (streams[is_wide] & 0x1F)] = track
            # A wide picture may have copies for letterboxing and pan-and-scan, where a zero may mean none.
            for stream in streams[2:] if is_wide else ():
                tracks.setdefault(_FIRST_SUBTITLE_ID + (stream & 0x1F), track)
    return tracks


def _chain(data: bytes, start: int, is_wide: bool) -> ProgramChain:
    chain = data[start : start + (1 << 16)]
    programs, playback, positions = struct.unpack_from(">3H", chain, 0xE6)
    cells, angle = [], 0
    for index in range(chain[3]):
        category, time, first, last = struct.unpack_from(">B3x4sI8xI", chain, playback + 24 * index)
        is_angle, starts_block = category >> 4 & 3 == 1, category >> 6 == 1
        angle = 0 if not is_angle else 1 if starts_block else angle + 1
        name = struct.unpack_from(">HxB", chain, positions + 4 * index)
        cells.append(Cell(range(first, last + 1), _seconds(time), name, bool(category & 4), angle))
    palette = tuple(_rgb(chain[0xA4 + 4 * index :][:4]) for index in range(16))
    firsts = tuple(cell - 1 for cell in chain[programs : programs + chain[2]])
    return ProgramChain(tuple(cells), firsts, _tracks(data, chain, is_wide), palette)


def _titles(data: bytes, chains: tuple[ProgramChain, ...]) -> tuple[tuple[tuple[int, int], ...], ...]:
    if not (start := SECTOR * _number(data, 0xC8)):
        return ()
    count, last = struct.unpack_from(">H2xI", data, start)
    offsets, titles = [*struct.unpack_from(f">{count}I", data, start + 8), last + 1], []
    for first, stop in zip(offsets, offsets[1:], strict=False):  # noqa: RUF007
        entries = struct.iter_unpack(">2H", data[start + first : start + stop - (stop - first) % 4])
        titles.append(tuple((chain - 1, program - 1) for chain, program in entries if chain and program))
    # Some pressed discs list a title without chapters, and players pass over it.
    if not any(titles) or not all(chains[c].cells[chains[c].programs[p]].sectors for title in titles for c, p in title):
        raise ValueError("a chapter is empty")
    return tuple(titles)


def read_title_set(data: bytes) -> TitleSet:
    """Read a title set's tables. If only its list of titles is damaged, it has none, and the rest is still of use."""
    if not data.startswith(b"DVDVIDEO-VTS") or not (start := SECTOR * _number(data, 0xCC)):
        raise ValueError("not a title set")
    is_wide = data[0x200] >> 2 & 3 == 3
    offsets = (_number(data, start + 12 + 8 * index) for index in range(_number(data, start, "H")))
    chains = tuple(_chain(data, start + offset, is_wide) for offset in offsets)
    with contextlib.suppress(*DAMAGE):
        if titles := _titles(data, chains):
            return TitleSet(Fraction(16, 9) if is_wide else Fraction(4, 3), chains, titles)
    return TitleSet(Fraction(16, 9) if is_wide else None, chains, ())


def read_title_order(data: bytes) -> list[tuple[int, int]]:
    """Read VIDEO_TS.IFO. Return each title's set and its number in that set, in the order in which a player counts."""
    if not data.startswith(b"DVDVIDEO-VMG") or not (start := SECTOR * _number(data, 0xC4)):
        raise ValueError("not a disc's index")
    return [struct.unpack_from(">6x2B", data, start + 8 + 12 * index) for index in range(_number(data, start, "H"))]
