"""Look at a few short runs of a video, to say which kinds of damage it has."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import cv2
import msgspec
import numpy as np

from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.repeats import LONGEST_REPEAT
from vsr_cli.parallel import ordered_map
from vsr_cli.pipeline.frame import Frame
from vsr_cli.pipeline.windows import scenes
from vsr_cli.settings.model import Settings
from vsr_cli.settings.values import REPAIRS, Crop, parse_repairs
from vsr_cli.stages.damage import Damage
from vsr_cli.stages.pictures import pictures, repeats
from vsr_cli.stages.repair.base import Repair, fields_of
from vsr_cli.stages.repair.bleed import ColourBleed, measure_bleed
from vsr_cli.stages.repair.crawl import Crawl
from vsr_cli.stages.repair.dirt import Dirt
from vsr_cli.stages.repair.dropouts import Dropouts
from vsr_cli.stages.repair.flicker import Flicker
from vsr_cli.stages.repair.jitter import Jitter
from vsr_cli.stages.repair.scratches import Scratches
from vsr_cli.stages.retime.pattern import FRAMES_TO_TELL
from vsr_cli.stages.setup import Setup
from vsr_cli.stages.steady.motion import camera_step
from vsr_cli.stages.steady.path import SHAKE_REACH, path_of, smoothed, unsteadiness

RUN = 16  # frames in each run that is looked at
_SHORTEST_SCENE = 5  # pictures
_EXAMINED = 10  # pictures of a scene on which the slower measurements are made
_LARGEST = 480, 640  # of the part of each frame that is looked at, which bounds the time and the memory
_HINT, _CONVINCING = 0.6, 1.7  # evidence: the least that counts, and what a medium's kinds must have together
_PLAIN_WEAVE = 0.0012  # of the frame's height

Scenes = Sequence[Sequence[Frame]]


def needs_survey(settings: Settings) -> bool:
    """Return whether the settings ask for anything that depends on a survey."""
    return settings.stabilise or settings.repair != "off"


def frames_to_survey(settings: Settings) -> int:
    """Return how many of a stream's frames must be seen before the job can be planned."""
    return FRAMES_TO_TELL if settings.dedupe else RUN if needs_survey(settings) else 0


def _middle(start: int, length: int, most: int) -> tuple[int, int]:
    """Return the start and length of the middle of a range. It starts on a chroma sample of the first field."""
    first = -(-(start + max(length - most, 0) // 2) // 4) * 4
    return (first, min(most, start + length - first)) if first < start + length else (start // 4 * 4, 1)


def _copies(frame: Frame, setup: Setup) -> tuple[Frame, Frame]:
    """Return the middle of the cropped frame at its own scale, and a small copy of all its luma."""
    crop, pix_fmt = setup.crop or Crop(*setup.shape[::-1], 0, 0), setup.pix_fmt
    (top, height), (left, width) = map(_middle, (crop.top, crop.left), (crop.height, crop.width), _LARGEST)
    boxes = zip(frame.planes, pix_fmt.shapes((top, left)), pix_fmt.shapes((height, width)), strict=False)
    middle = [floats(plane[y : y + rows, x : x + columns]) for plane, (y, x), (rows, columns) in boxes]
    luma = frame.planes[0][crop.top : crop.top + crop.height, crop.left : crop.left + crop.width]
    scale = min(max(_LARGEST) / max(setup.shape), 1)
    small = cv2.resize(luma, [max(round(side * scale), 1) for side in luma.shape[::-1]], interpolation=cv2.INTER_AREA)
    return Frame(middle[: pix_fmt.channels], time=frame.time), Frame([small], time=frame.time)


def _longest_repeat(runs: Scenes) -> int:
    """Return how many frames in a row show one picture, if that happens again and again between moving ones."""
    lengths = []
    for run in runs:
        flags = (repeats(later, earlier) for earlier, later in pairwise(run))
        lengths += [1 + len(list(alike)) for repeated, alike in groupby(flags) if repeated]
    short = [length for length in lengths if length <= LONGEST_REPEAT]
    return max(short) if len(short) >= max(sum(map(len, runs)) // 10, 2) else 1


def _scenes(runs: Iterable[Iterable[Frame]]) -> Scenes:
    found = (list(scene) for run in runs for scene in scenes(run))
    return [scene for scene in found if len(scene) >= _SHORTEST_SCENE]


def _steps(scene: Sequence[Frame]) -> list[Array]:
    return [camera_step(*pair) for pair in pairwise(scene)]


def _shake(film: Scenes) -> float:
    """Return how far nine frames in ten would be moved, as a share of their size."""
    moves = [0.0]
    for scene in film:
        (height, width), steps = (shape := shape_of(scene[0].planes[0])), _steps(scene)
        for position in range(len(scene)):
            right, down, turn, _ = np.abs(smoothed(path_of(steps, position, shape), position, SHAKE_REACH))
            moves.append(max((right + turn / 2) / width, (down + turn) / height))
    return round(float(np.quantile(moves, 0.9)), 3)


def _has_weave(film: Scenes) -> bool:
    """Return whether the picture jumps at random from frame to frame. A camera's own movement carries on instead."""
    votes = []
    for scene in film:
        path = path_of(_steps(scene), 0, shape := shape_of(scene[0].planes[0]))
        bends = np.diff(path[:, :2], 2, axis=0)
        turns_back = (bends[1:] * bends[:-1]).sum() < -0.4 * np.square(bends).sum()
        votes.append(turns_back and unsteadiness(path) > _PLAIN_WEAVE * shape[0])
    return 2 * sum(votes) > len(votes)


def _kinds(film: Scenes, fields: Scenes, setup: Setup) -> tuple[str, ...]:
    """Return the kinds of damage that are shown. Those of one medium come together, so each bears the others out."""
    short_film, short_fields = ([scene[:_EXAMINED] for scene in each] for each in (film, fields))
    tests: list[tuple[type[Repair], Scenes]] = [(Dirt, short_film), (Scratches, short_film), (Flicker, film)]
    tests += [(kind, short_fields) for kind in (Dropouts, Jitter, Crawl, ColourBleed) if fields]
    measured = ordered_map(lambda test: test[0](setup).evidence(test[1]), tests)
    evidence = {repair.kind: amount for (repair, _), amount in zip(tests, measured, strict=True) if amount > _HINT}

    def is_shown(medium: str) -> bool:
        return sum(evidence.get(kind, 0) for kind in REPAIRS[medium]) > _CONVINCING

    if is_shown("tape") and evidence.keys() & {"jitter", "dropouts"}:  # streaks and torn edges pass for specks
        evidence.pop("dirt", None)
    if is_shown("film") and _has_weave(film):
        evidence["weave"] = 1
    return tuple(kind for medium, kinds in REPAIRS.items() if is_shown(medium) for kind in kinds if kind in evidence)


def survey(source: Iterable[Iterable[Frame]], setup: Setup, for_advice: bool = False) -> Damage:
    """Measure what the settings call for, on runs of the source's own frames. With `for_advice`, measure everything."""
    copies = [[_copies(frame, setup) for frame in run] for run in source]
    runs, named = [[part for part, _ in run] for run in copies], parse_repairs(setup.settings.repair)
    everything = for_advice or "auto" in named
    is_interlaced = setup.cadence.reach > 0
    fields = [[field for frame in run for field in fields_of(frame)] for run in runs] if is_interlaced else runs
    # One field of each frame stands for a film's picture.
    whole = [run[::2] for run in fields] if is_interlaced else runs
    longest = _longest_repeat(whole)
    film = _scenes((group[0] for group in pictures(iter(run), longest)) for run in whole)
    damage = Damage(longest_repeat=1 if setup.cadence.has_film else longest)  # undoing telecine removes its repeats
    if setup.settings.stabilise:
        damage = msgspec.structs.replace(damage, shake=_shake(_scenes([small for _, small in run] for run in copies)))
    if everything or "bleed" in named:
        samples = [run[len(run) * part // 4] for run in runs for part in ((1, 3) if len(runs) < 3 else (2,))]
        bleed = measure_bleed(samples, setup.pix_fmt.subsampling, setup.pix_fmt.chroma_shift(setup.colour))
        damage = msgspec.structs.replace(damage, bleed=bleed)
    if not everything or not film:
        return damage
    # Whether there is damage must not depend on how boldly it would be repaired.
    plain = msgspec.structs.replace(setup.settings, repair_strength=1.0)
    setup = replace(setup, damage=damage, settings=plain)
    return msgspec.structs.replace(damage, kinds=_kinds(film, _scenes(fields) if is_interlaced else film, setup))
