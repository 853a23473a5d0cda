"""Denoise with a network. On grain, `best` and pictures average its result with BM3D's, since their errors differ."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import cv2
import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.estimate.noise import measure_channel
from vsr_cli.methods.base import Degradation, Frame, Planes
from vsr_cli.methods.bm3d import Bm3d, Bm3dParameters
from vsr_cli.methods.fuse.colour import ChromaRestorer
from vsr_cli.methods.fuse.parameters import FuseParameters
from vsr_cli.methods.fuse.passes import Denoising
from vsr_cli.methods.fuse.recipes.picture import PictureRecipe
from vsr_cli.methods.fuse.recipes.stages import Stages
from vsr_cli.methods.fuse.recipes.video import Video
from vsr_cli.methods.fuse.resample import Resampler, mixed
from vsr_cli.methods.fuse.traversal import Step
from vsr_cli.methods.fuse.weights import TABLE
from vsr_cli.networks.pace import SECONDS_PER_COST
from vsr_cli.networks.runtime import network
from vsr_cli.operators.tiles import scaled
from vsr_cli.parallel import fork

_GRAIN = 2.0, 4.0  # σ over which V-BM3D comes to count; what a codec leaves reads below, and it does nothing for that
_WORTH_REMOVING = 0.6, 1.2  # levels; where a network would take less from a source with no codec, that is detail
_HEAD = 6  # frames on which a scene's noise is measured
_STEP = 6  # pixels between a picture's reference blocks. The paper's 3 takes four times as long, for about 0.1 dB.
_WITH_BM3D = "small", "large"
_AROUND_NETWORK = 0.2  # core-seconds for a megapixel


def _rms(result: Array, given: Array, step: Step) -> float:
    """Return the root-mean-square difference of two planes, over the region in which the frame has changed."""
    region = scaled(step.changed, *np.divide(given.shape, step.frame.luma.shape)) if step.changed else np.s_[:, :]
    return float(cv2.norm(result[region], given[region]) / given[region].size ** 0.5)


class _Frames(Stages[Array]):
    """Denoises a video with the networks alone, leaving a source that is already clean as it is."""

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        super().__init__(settings, degradation)
        row = TABLE[settings.size, "denoise"]
        chroma = row.chroma if self.coloured else None
        self.weights = tuple(filter(None, (row.first, chroma)))
        self.colour = ChromaRestorer(Resampler(degradation, None), network(chroma, True) if chroma else None)
        luma, shape = network(row.first, self.int8), degradation.grids[0].coarse
        self.fusion = Denoising(luma, shape, math.ceil(settings.run_up / 2), settings.quick)
        self.cost = (self.fusion.cost + self.colour.cost) * SECONDS_PER_COST[self.int8] + _AROUND_NETWORK

    def resampled(self, step: Step, fused: Array) -> Planes:
        given = step.frame.group.frame.planes
        planes = [fused, *self.colour(step, fused)]
        removed = max(_rms(*pair, step) for pair in zip(planes, given, strict=True))
        share = max(
            float(np.interp(removed, _WORTH_REMOVING, (0, 1))),
            step.frame.condition.compressed,
            self.options.strength > 1,
        )
        share *= min(self.options.strength, 1)
        return planes if share == 1 else mixed(given, planes, share)


class VideoDenoising:
    """The recipe for denoising video, which blends the network's result with V-BM3D's where that is better."""

    def __init__(self, settings: FuseParameters, degradation: Degradation) -> None:
        self.degradation, self._size = degradation, settings.network
        self._network = _Frames(settings, degradation)
        self.weights, self.fusion = self._network.weights, self._network.fusion
        self.context, self.cost = self._network.context, self._network.cost
        if self._size in _WITH_BM3D:
            partner = Bm3d(Bm3dParameters(), degradation)
            self.context = max(self.context[0], partner.context[0]), max(self.context[1], partner.context[1])
            self.cost = self.cost + partner.cost if self._size == "large" else max(self.cost, partner.cost)

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        if self._size not in _WITH_BM3D:
            return self._network.restore(scene)
        head, degradation = list(islice(scene, _HEAD)), self.degradation
        if head and not degradation.noise_given:
            pairs = [[frame.planes for frame in head[at : at + 2]] for at in range(0, len(head), 2)]
            degradation = replace(
                degradation,
                noise=tuple(measure_channel(pairs, plane, plane > 0) for plane in range(len(degradation.grids))),
            )
        scene, partner = chain(head, scene), Bm3d(Bm3dParameters(), degradation)
        share = float(np.interp(degradation.noise[0].sigma, _GRAIN, (0, 1)))
        # V-BM3D is better than the small network on grain that no codec has smeared.
        share *= (
            1 - (degradation.condition.compressed if degradation.condition else 0) if self._size == "small" else 0.5
        )
        if share in (0, 1):
            return (partner if share else self._network).restore(scene)
        first, second = fork(scene)
        return (mixed(*pair, share) for pair in zip(self._network.restore(first), partner.restore(second), strict=True))


class PictureDenoising:
    """The recipe for denoising one picture, which blends the network's result with BM3D's."""

    context = 0, 0

    def __init__(self, network: PictureRecipe | Video, degradation: Degradation) -> None:
        self._network, self._partner, self.degradation = (
            network,
            Bm3d(Bm3dParameters(step=_STEP), degradation),
            degradation,
        )
        self.weights, self.cost = network.weights, network.cost + 1

    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        frames, noise, usual = list(scene), self.degradation.noise, self.degradation.condition
        compressed, grain = usual.compressed if usual else 0, float(np.interp(noise[0].sigma, _GRAIN, (0, 1)))
        blotchy = any(plane.bands for plane in noise)
        strongest = max(plane.sigma for plane in noise)
        # A photograph's blotches are wider than the network can see, and only BM3D is told of them.
        share = 1 if noise[0].bands else grain / 2
        amount = max(
            compressed,
            float(np.interp(strongest, _WORTH_REMOVING, (0, 1))),
            blotchy,
            self.degradation.options.strength > 1,
        )
        parts = [
            next(denoiser.restore(iter(frames)))
            for denoiser, used in ((self._network, share < 1), (self._partner, share > 0))
            if used
        ]
        yield mixed(frames[0].planes, mixed(parts[0], parts[-1], share), amount)
