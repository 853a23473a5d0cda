"""Examples for the networks that build on a recurrent network's result, such as those for chroma and for 4x."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from training.data import clips
from training.data.chains import Mix, degrade
from training.data.degradations import BOX, Example, as_planes, resized
from training.data.scenes import Scenes, log_uniform
from vsr_cli.arrays import Array, floats
from vsr_cli.networks.features import Hints
from vsr_cli.networks.recurrence import Prepared, Recurrence
from vsr_cli.networks.runtime import network
from vsr_cli.operators.deconvolve import undo_gaussian

FIRST = "first"  # the name under which a set's `needs` give the recurrent network


def _prepared(clip: Example) -> list[Prepared]:
    down, across, compression = (clip["measured"] if "measured" in clip else clips.measured(clip)).tolist()
    frames = []
    for time, given in enumerate(floats(clip["low"])):
        luma = undo_gaussian(given, (round(down, 2), round(across, 2)))
        hints = Hints((down + across) / 2, compression, None, time % 2 if clip["labels"][4] else None)
        frames.append(Prepared.of(luma, luma - given, hints))
    return frames


def _forward_pass(clip: Example) -> Array:
    """Return every frame's luma at 2x, from one pass through the clip."""
    recurrence, frames = Recurrence(network(FIRST, int8=True)), _prepared(clip)
    behind, ahead = floats(clip["back"]), floats(clip["ahead"])
    nexts = [
        frame.aligned(other.features.luma, flow) for frame, other, flow in zip(frames, frames[1:], ahead, strict=False)
    ]
    return floats([recurrence.step(*inputs).double for inputs in zip(frames, behind, [*nexts, None], strict=True)])


def guide(clip: Example) -> Example:
    """Return the restored luma at its own size, which chroma is to follow."""
    return {"guide": resized([_forward_pass(clip)], clip["low"].shape[1:], BOX)[0].astype(np.float16)}


def estimate(clip: Example) -> Example:
    """Return the restored luma at 2x, which tells a loss how much each frame can gain."""
    return {"estimate": _forward_pass(clip).astype(np.float16)}


def quadruple(scenes: Scenes, rng: Generator, mix: Mix) -> Iterator[Example]:
    """Yield a quarter-size frame as the first network doubles it, with the truth that the second should reach."""
    drawn = scenes.draw(rng)
    if rng.random() < 0.4:  # video is seldom as crisp as a shrunken photograph
        drawn = clips.each_blurred(drawn, log_uniform(rng, 0.4, 1.3))
    clip = clips.example(rng, degrade(rng, scenes, as_planes(drawn), replace(mix, sharpened=0), 4))
    time = scenes.length - 2
    yield {"double": _forward_pass(clip)[time].astype(np.float16), "truth": clip["truth"][time]}
