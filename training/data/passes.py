"""Examples for the networks that build on another's results: merging two passes, and going on from 2x to 4x."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from training.data import clips
from training.data.chains import Mix, degrade
from training.data.clips import TAUGHT
from training.data.degradations import Example, as_planes
from training.data.scenes import Scenes, log_uniform
from training.data.teachers import Teacher
from vsr_cli.arrays import floats
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Fused, Prepared, Recurrence
from vsr_cli.networks.runtime import network
from vsr_cli.operators.deconvolve import undo_gaussian

FIRST = "first"  # the name under which a set's `needs` give the recurrent network


def _prepared(clip: Example) -> list[Prepared]:
    down, across, compression = (clip["measured"] if "measured" in clip else clips.measured(clip)).tolist()
    frames = []
    for time, (given, chroma) in enumerate(zip(floats(clip["low"]), clip["chroma"], strict=True)):
        luma = undo_gaussian(given, (round(down, 2), round(across, 2)))
        hints = Hints((down + across) / 2, compression, None, time % 2 if clip["labels"][4] else None)
        frames.append(Prepared.of(luma, luma - given, floats(np.moveaxis(chroma, -1, 0)), hints))
    return frames


def _run(clip: Example, frames: list[Prepared], step: int) -> list[Fused]:
    behind, ahead = (floats(clip[way][::step]) for way in ("back", "ahead")[::step])
    recurrence, frames = Recurrence(network(FIRST, int8=True)), frames[::step]
    nexts = [own.ahead(other.features.luma, flow) for own, other, flow in zip(frames, frames[1:], ahead, strict=False)]
    return [recurrence.step(*inputs) for inputs in zip(frames, behind, [*nexts, None], strict=True)][::step]


def both_ways(clip: Example) -> Example:
    """For the frames that a teacher would be shown."""
    frames, made = _prepared(clip), {}
    for name, step in ("forward", 1), ("backward", -1):
        results = _run(clip, frames, step)[::TAUGHT]
        made[name] = np.array([own.double for own in results], np.float16)
        made[f"{name}_chroma"] = np.moveaxis(np.array([own.chroma for own in results], np.float16), 1, -1)
    return made


def quadruple(scenes: Scenes, rng: Generator, mix: Mix, teacher: Teacher | None = None) -> Iterator[Example]:
    """A quarter-size clip as the first network doubles it, with the truth that the second should reach."""
    drawn = scenes.draw(rng)
    if not teacher and rng.random() < 0.4:  # video is seldom as crisp as a shrunken photograph
        drawn = clips.each_blurred(drawn, log_uniform(rng, 0.4, 1.3))
    clip = clips.example(rng, degrade(rng, scenes, as_planes(drawn), replace(mix, sharpened=0), 4))
    time = scenes.length - 2
    made = {"double": _run(clip, _prepared(clip), 1)[time].double.astype(np.float16), "truth": clip["truth"][time]}
    yield made | ({"taught": teacher(clip["low"][time], clip["chroma"][time]).astype(np.float16)} if teacher else {})
