"""List a disc's titles, and work out which bytes play the one that is chosen."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate

from vsr_cli.errors import SrError, reason
from vsr_cli.media.input.disc import ifo, packs
from vsr_cli.media.input.disc.clock import Run, runs_of
from vsr_cli.media.input.disc.files import PART, Files, files_of
from vsr_cli.media.input.disc.ifo import SECTOR, Cell, TitleSet, Track
from vsr_cli.media.input.extents import Extent, JoinedFile, select, total_size

_LARGEST_TABLES = 1 << 24  # bytes
_SHORTEST = 10, 1 / 4  # a title is no logo or notice if it lasts this many seconds, or this share of the longest
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Title:
    """One title. Without usable tables it is the whole of a title set's video, and has no cells."""

    number: int
    seconds: float
    video: tuple[Extent, ...]
    """All the title set's video. Once the title has been chosen, just what plays it."""
    cells: tuple[Cell, ...] = ()
    chapters: tuple[Fraction, ...] = ()
    """Their starts, in seconds from the first frame."""
    aspect: Fraction | None = None
    tracks: dict[int, Track] = field(default_factory=dict)
    palette: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    runs: tuple[Run, ...] = ()
    other_programmes: tuple[int, ...] = ()
    """The numbers of the titles that are left out, if this one was taken only for being the longest."""


def _tables(files: Files, stem: str) -> Iterator[bytes]:
    """Yield the bytes of an IFO file, and then those of its backup."""
    for name in f"{stem}.IFO", f"{stem}.BUP":
        if name in files:
            with contextlib.suppress(OSError), JoinedFile(files[name]) as file:
                yield file.read(_LARGEST_TABLES)


def _title_set(files: Files, number: int) -> TitleSet | None:
    found = []
    for data in _tables(files, f"VTS_{number:02}_0"):
        with contextlib.suppress(*ifo.DAMAGE):
            found.append(ifo.read_title_set(data))
    return max(found, key=lambda tables: bool(tables.titles), default=None)


def _videos(name: str, files: Files) -> dict[int, tuple[Extent, ...]]:
    """Return each title set's video, without its menu."""
    parts = defaultdict[int, dict[int, str]](dict)
    for found in filter(None, map(PART.fullmatch, sorted(files))):
        parts[int(found[1])][int(found[2])] = found[0]
    for number, names in parts.items():
        if missing := set(range(1, max(names))) - names.keys():
            raise SrError(f"{name}: VTS_{number:02}_{min(missing)}.VOB is missing")
    return {number: sum((files[each] for each in names.values()), ()) for number, names in parts.items()}


def _titles_in(files: Files, number: int, video: tuple[Extent, ...]) -> list[Title]:
    """Return the titles of one set, each with the set's number."""
    tables, titles = _title_set(files, number), []
    for chapters in tables.titles if tables else ():
        assert tables
        if not chapters:  # it keeps its number, so that the others have theirs
            titles.append(Title(number, 0, ()))
            continue
        cells: list[Cell] = []
        firsts = {}  # where each chain's cells start among the title's
        for chain in dict.fromkeys(chain for chain, _ in chapters):
            firsts[chain] = len(cells)
            cells += tables.chains[chain].cells
        times = list(accumulate((cell.seconds * (cell.angle <= 1) for cell in cells), initial=Fraction(0)))
        starts = {times[firsts[chain] + tables.chains[chain].programs[program]] for chain, program in chapters}
        first = tables.chains[chapters[0][0]]
        details = tuple(cells), tuple(sorted(starts)), tables.aspect, first.tracks, first.palette
        titles.append(Title(number, float(times[-1]), video, *details))
    if titles and max(cell.sectors.stop for title in titles for cell in title.cells) * SECTOR <= total_size(video):
        return titles
    whole = Title(number, packs.seconds_of(video), video)
    if tables and tables.chains:
        whole = replace(whole, aspect=tables.aspect, tracks=tables.chains[0].tracks, palette=tables.chains[0].palette)
    name = f"VTS_{number:02}_0.IFO"
    cause = "lists video that is not there" if titles else "is damaged"
    warning = f"{name} {cause}, so all of that set's video is taken as one title, without chapters"
    return [replace(whole, warnings=((warning,) if name in files else ()))]


def titles_of(name: str) -> list[Title]:
    """Return a disc's titles.

    They are numbered as their sets if each has one, and otherwise as a player numbers them.
    """
    files = files_of(name)
    sets = {number: _titles_in(files, number, video) for number, video in _videos(name, files).items()}
    if all(len(titles) == 1 for titles in sets.values()):
        return [titles[0] for titles in sets.values()]
    found = {(number, place): title for number, titles in sets.items() for place, title in enumerate(titles, 1)}
    order: list[tuple[int, int]] = []
    for data in _tables(files, "VIDEO_TS"):
        with contextlib.suppress(*ifo.DAMAGE):
            order = order or ifo.read_title_order(data)
    order += [key for key in found if key not in order]
    return [replace(found[key], number=number) for number, key in enumerate(order, 1) if key in found]


def _share_shown(title: Title, others: Iterable[Title]) -> float:
    """Return the share of a title's time that is in cells which those others play too."""
    shown = {cell.sectors for other in others if other.video == title.video for cell in other.cells}
    return sum(float(cell.seconds) for cell in title.cells if cell.sectors in shown and cell.angle <= 1) / title.seconds


def programmes_of(titles: Sequence[Title]) -> list[Title]:
    """Return the titles that are programmes of their own: no logo, no excerpt or copy, and no "play all"."""
    longest = max(titles, key=lambda title: title.seconds)
    least = max(min(_SHORTEST[0], _SHORTEST[1] * longest.seconds), 1e-3)
    long = [title for title in titles if title.seconds >= least]
    kept: list[Title] = []
    for title in sorted(long, key=lambda title: -title.seconds):
        episodes = (other for other in long if other.seconds < _NEARLY_ALL * title.seconds)
        if max(_share_shown(title, episodes), _share_shown(title, kept)) < _NEARLY_ALL:
            kept.append(title)
    return sorted(kept, key=lambda title: title.number) or [longest]


def _sectors(title: Title, angle: int) -> tuple[list[range], int]:
    """Return the sectors that play the title at that angle, and how many angles it has."""
    if not title.cells:
        everything = range(-(-total_size(title.video) // SECTOR))
        sectors, angles = packs.one_angle(list(packs.units(title.video, everything)), angle)
        return sectors if angles > 1 else [everything], angles
    sectors = []
    for cell, following in zip(title.cells, [*title.cells[1:], None], strict=True):
        is_last_angle = not following or following.angle <= cell.angle
        if cell.angle in (0, angle) or (cell.angle < angle and is_last_angle):
            units = packs.units(title.video, cell.sectors) if cell.is_interleaved else ()
            sectors += [unit.sectors for unit in units if unit.cell == cell.name] or [cell.sectors]
    return sectors, max(1, *(cell.angle for cell in title.cells))


def choose(name: str, number: int | None, angle: int | None) -> Title:
    """Return the title with that number, or else the longest, with just the video that plays it."""
    try:
        titles = titles_of(name)
        named = (title for title in titles if title.number == number)
        if not (title := next(named, None) if number else max(titles, key=lambda title: title.seconds)):
            raise SrError(f"{name}: has no title {number}; it has {', '.join(str(each.number) for each in titles)}")
        packs.refuse_encrypted(name, title.video)
        sectors, angles = _sectors(title, angle or 1)
    except OSError as error:
        raise SrError(f"{error.filename or name}: cannot be read: {reason(error)}") from error
    if angle and angle > angles:
        raise SrError(f"{name}: title {title.number} has no angle {angle}; it has {angles}")
    others: tuple[str, ...] = (
        (f"has {angles} angles, and the first is taken; --angle chooses another",) if angles > 1 and not angle else ()
    )
    others += tuple(
        f"the video of title {each.number} is missing" for each in titles if each.warnings and not each.video
    )
    video = select(title.video, (range(run.start * SECTOR, run.stop * SECTOR) for run in sectors))
    runs = runs_of(packs.units(video, range(total_size(video) // SECTOR)))
    left = () if number else (each for each in programmes_of(titles) if each is not title)
    unplayed = tuple(each.number for each in left if _share_shown(each, [title]) < _NEARLY_ALL)
    return replace(title, video=video, cells=(), warnings=title.warnings + others, runs=runs, other_programmes=unplayed)
