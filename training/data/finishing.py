"""Examples for the finishing networks: a damaged source, `sr`'s estimate of it, the truth and a teacher's picture.

The estimate is made by the product's own code, in each of the ways that it is made in use: by one pass through a
clip, by a pass in each direction, or from a single picture.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from training.data import stills
from training.data.chains import Mix, degrade
from training.data.clips import GREY, perhaps_softened
from training.data.degradations import LANCZOS, Example, as_planes, resized, to_bytes
from training.data.scenes import Scenes
from training.data.screenshots import screenshot
from training.data.teachers import Teacher
from vsr_cli.arrays import Array, floats
from vsr_cli.estimate.noise import Noise, estimate_noise
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.recipes.picture import PictureRecipe
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import ESTIMATE
from vsr_cli.methods.options import MethodOptions
from vsr_cli.networks.recurrence import Fused
from vsr_cli.operators.colour import to_luma_chroma, to_rgb
from vsr_cli.operators.grid import Grid

_AT_2X = 0.35  # the share of examples whose truth has only twice the source's size
_PICTURES = 0.2  # the share that are single pictures
_TEXT_IN_PICTURES, _TEXT_IN_CLIPS = 0.35, 0.03  # the share of each kind that is nothing but text
_BOTH_WAYS = 0.35  # the share of clips that are fused in both directions


class Estimate(Video):
    """Stops short of the finishing network, and yields what that would be given."""

    def resampled(self, step: Step, fused: Fused) -> Planes:
        return self.estimate(step, fused)


def _doubling(planes: Planes, noise: tuple[Noise, ...]) -> Degradation:
    """Describe the task of doubling a frame with these planes."""
    grids = tuple(Grid.between(plane.shape, (2 * plane.shape[0], 2 * plane.shape[1])) for plane in planes)
    step = len(planes[0]) // len(planes[1])
    return Degradation(grids, noise, MethodOptions(), subsampling=(step, step))


def _from_clip(rng: Generator, scenes: Scenes, clip: Array, scale: int, mix: Mix) -> tuple[Planes, Planes, Planes]:
    """Damage a clip and fuse it. Return one frame's source, estimate and truth."""
    made = degrade(rng, scenes, as_planes(clip), mix, scale)
    both_ways = rng.random() < _BOTH_WAYS
    wanted = int(rng.integers(scenes.length - 1) if both_ways or rng.random() < 0.15 else scenes.length - 2)
    frames = [
        Frame([*map(floats, planes)], time == wanted, parity=time % 2 if made.interlaced else None)
        for time, planes in enumerate(zip(*made.low, strict=True))
    ]
    task = _doubling(frames[0].planes, (Noise.white(0),) * 3)
    (estimate,) = Estimate(FuseParameters(), task, "psnr", replace(ESTIMATE, both_ways=both_ways)).restore(iter(frames))
    return frames[wanted].planes, estimate, [plane[wanted] for plane in made.truth]


def _from_picture(
    rng: Generator, picture: Array, scale: int, grey: bool, is_text: bool
) -> tuple[Planes, Planes, Planes]:
    """Shrink a picture, perhaps add noise or compress it, and restore it. Return its source, estimate and truth."""
    rgb = np.clip(floats(to_rgb(list(np.moveaxis(picture, -1, 0)))), 0, 255)
    side = len(picture) // scale
    (small,) = resized([rgb], (side, side), stills.random_kernel(rng, is_text))
    small = to_bytes(stills.with_noise(rng, small, grey) if rng.random() < 0.2 else small)
    if rng.random() < (0.3 if is_text else 0.55):  # most screenshots are saved without loss
        small = stills.saved_as_photograph(rng, small, poor=True)
    source = to_luma_chroma(list(floats(small)))
    noise = tuple(estimate_noise([[plane]], index > 0) for index, plane in enumerate(source))
    restorer = PictureRecipe(FuseParameters(precision="int8"), _doubling(source, noise), "psnr")
    (estimate,) = restorer.restore(iter([Frame(source)]))
    return source, estimate, to_luma_chroma(list(rgb))


def _at_size(planes: Planes, side: int) -> Array:
    return to_bytes(np.concatenate([resized([plane[None]], (side, side), LANCZOS)[0] for plane in planes]))


def finishing(scenes: Scenes, rng: Generator, mix: Mix, teacher: Teacher, soft_truth: float) -> Iterator[Example]:
    """Yield one example, whose source has a quarter of the scenes' side.

    `soft_truth` is the share of examples whose truth is itself a little soft, as most real video is.
    """
    side, scale = scenes.side // 4, 2 if rng.random() < _AT_2X else 4
    is_picture, grey = rng.random() < _PICTURES, rng.random() < GREY
    is_text = rng.random() < (_TEXT_IN_PICTURES if is_picture else _TEXT_IN_CLIPS)
    clip = screenshot(rng, scenes, scale) if is_text else scenes.draw(rng)
    start = (scenes.side - scale * side) // 2
    clip = floats(clip[: 1 if is_picture else None, start : start + scale * side, start : start + scale * side])
    clip = perhaps_softened(rng, clip, soft_truth)
    if grey:
        clip[..., 1:] = 128
    if is_picture:
        source, estimate, truth = _from_picture(rng, clip[0], scale, grey, is_text)
    else:
        source, estimate, truth = _from_clip(rng, scenes, clip, scale, mix)
    # The teacher draws letters thinner and darker than they are, and the truth of text is crisp already.
    taught = truth if is_text else teacher.planes(source[0], np.dstack(source[1:]) - 128)
    yield {
        "source": to_bytes(source[0][None]),
        "estimate": np.array(estimate, np.float16),
        "truth_2x": _at_size(truth, 2 * side),
        "truth_4x": _at_size(truth[:1], 4 * side),
        "taught_2x": _at_size(taught, 2 * side),
        "taught_4x": _at_size(taught[:1], 4 * side),
    }
