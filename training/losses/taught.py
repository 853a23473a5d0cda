"""The loss that gives a network its look: distance from the truth, blended with a teacher's fine detail.

The truth alone gives a blurred picture, since the network cannot know just where each edge lies. The teacher's edges
are steep, and follow from the source, so the network can learn them; but the teacher is further from the truth than
Lanczos is. Each crop therefore takes only about as much of the teacher as its gain over Lanczos can pay for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.sources import Sources
from training.data.tracks import UNROLLED
from training.filters import gaussian, upscale_2x
from training.losses.critic import Critic
from training.losses.features import NETWORKS, RESNET
from training.losses.fidelity import errors, root
from training.stages import Step
from training.tensors import Batch

_LUMA_DETAIL, _CHROMA_DETAIL = 1.0, 2.0  # σ in source pixels; anything wider comes from the truth alone
_COARSEST_CELL = 4  # source pixels to each pixel of a network's coarsest level
_FEATURE_STRIDE = 8  # pixels to each of the coarsest features that are compared
_COMPARED_SHARE = {2: 2 / 3, 4: 1 / 3}  # of a batch's crops, those whose features are compared at each scale
_LINE_SIGMA = 1.25  # source pixels, over which a line's direction is measured
_STRAIGHT = 0.6, 0.85  # the coherence of the slopes there, over which a line comes to count as straight
_PATTERN = 0.12  # the weight of a pattern of dots, beside that of the features
_AT_1X = 0.1  # the weight of a recurrent network's error at the source's size, beside that at 2x
_AT_2X, _CHROMA = 0.5, 0.7  # weights, beside that of luma at 4x


def _detail(values: Tensor, sigma: float) -> Tensor:
    return values - gaussian(values, sigma)


def _mean_square(values: Tensor) -> Tensor:
    return values.square().mean((1, 2, 3), keepdim=True)


def _slopes(values: Tensor) -> tuple[Tensor, Tensor]:
    corner = values[..., :-1, :-1]
    return values[..., 1:, :-1] - corner, values[..., :-1, 1:] - corner


def _distance(result: Tensor, target: Tensor) -> Tensor:
    """Return the mean absolute error of the values and of both slopes. The slopes keep lines from being ragged."""
    error = result - target
    down, across = _slopes(error)
    return error.abs().mean() + down.abs().mean() + across.abs().mean()


def _edge_weight(steepness: Tensor, zoom: int, edge: tuple[float, float]) -> Tensor:
    """Return how far each place counts as an edge, from 0 to 1."""
    return ((steepness * zoom / 4 - edge[0]) / (edge[1] - edge[0])).clamp(0, 1)


def _lacking_steepness(result: Tensor, target: Tensor, zoom: int, edge: tuple[float, float]) -> Tensor:
    """Return how much less steep each crop of the result is than the target, across the target's edges.

    Only slope in the edge's own direction counts, so dots and saw-teeth earn nothing.
    """
    (down, across), (true_down, true_across) = _slopes(result), _slopes(target)
    steepness = torch.hypot(true_down, true_across) + 1e-3
    weight = _edge_weight(steepness, zoom, edge)
    return (weight * (steepness - (down * true_down + across * true_across) / steepness).relu()).mean((1, 2, 3))


def _added_slope(result: Tensor, truth: Tensor, zoom: int, edge: tuple[float, float]) -> Tensor:
    """Return how much steeper each crop of the result is than the truth, away from the truth's edges."""
    own, true = ((down.square() + across.square() + 0.04).sqrt() for down, across in map(_slopes, (result, truth)))
    return ((1 - _edge_weight(true, zoom, edge)) * (own - true).relu()).mean((1, 2, 3))


def _raggedness(result: Tensor, truth: Tensor, zoom: int) -> Tensor:
    """Return how much more slope each crop of the result has than the truth, along the truth's straight lines."""

    def centred_slopes(values: Tensor) -> tuple[Tensor, Tensor]:
        down, across = values.diff(dim=2), values.diff(dim=3)
        return (down[..., 1:] + down[..., :-1]) / 2, (across[..., 1:, :] + across[..., :-1, :]) / 2

    (down, across), (true_down, true_across) = centred_slopes(result), centred_slopes(truth)
    products = torch.cat([true_across.square(), true_down.square(), true_across * true_down], 1)
    xx, yy, xy = gaussian(products, _LINE_SIGMA * zoom).split(1, 1)
    straightness = torch.hypot(xx - yy, 2 * xy) / (xx + yy + 1)
    weight = _ramp(straightness, _STRAIGHT)
    angle = torch.atan2(2 * xy, xx - yy) / 2
    own, true = (y * angle.cos() - x * angle.sin() for y, x in ((down, across), (true_down, true_across)))
    return (weight * (own.abs() - true.abs()).relu()).mean((1, 2, 3))


def _ramp(values: Tensor, span: tuple[float, float] | None) -> Tensor | float:
    """Return how far each value has come from the span's first end to its second. Without a span, all count in full."""
    return ((values - span[0]) / (span[1] - span[0])).clamp(0, 1) if span else 1


def _overshoot(result: Tensor, truth: Tensor, zoom: int) -> Tensor:
    """Return how far the result passes the lightest or the darkest of the truth within about a source pixel."""
    extremes = functional.max_pool2d(torch.cat([truth, -truth], 1), zoom)
    lightest, darkest = functional.interpolate(functional.max_pool2d(extremes, 3, 1, 1), scale_factor=zoom).split(1, 1)
    return ((result - lightest).relu() + (-darkest - result).relu()).mean()


def _grid_pattern(error: Tensor, zoom: int) -> Tensor:
    """Return how much the mean error varies with a pixel's place in the network's coarsest cell."""
    period = _COARSEST_CELL * zoom
    means = error.unflatten(2, (-1, period)).unflatten(4, (-1, period)).mean((0, 1, 2, 4))
    return (means.var() + 0.002).sqrt()


def _jittered(batches: Sequence[Tensor], rng: Generator) -> list[Tensor]:
    """Cut the same random crop from several batches of luma, for a network that is to compare them.

    The crops are shifted at random. If the strides of the feature network always met the same pixels, dots would pay.
    They are mirrored at random too. That network is not symmetric, so it could reward moving the picture to one side.
    """
    (top, left), side = rng.integers(_FEATURE_STRIDE, size=2), batches[0].shape[-1] - _FEATURE_STRIDE
    mirrored = [axis for axis in (2, 3) if rng.random() < 0.5]
    return [luma[..., top : top + side, left : left + side].flip(mirrored) for luma in batches]


@dataclass(frozen=True)
class Taught:
    """A tune's loss, for its recurrent networks and its finishing networks alike.

    Attributes
    ----------
    teacher
        The largest share of the fine detail that comes from the teacher, from 0 to 1.
    steepness
        What an edge that is too soft costs beyond its plain error, at 2x and at 4x.
    edge
        The slopes, in grey levels a pixel at 4x, between which a place comes to count as an edge.
    clutter
        What it costs to be steeper than the truth away from its edges. Without it, a high cost for soft edges etches
        grain into worms.
    overshoot
        What it costs to be lighter or darker than all of the truth nearby.
    ragged
        What it costs to have more slope along a straight line than the truth has. It keeps lines from waving.
    adversarial
        The weight of a critic's verdict on the fine detail.
    features
        The weight of the distance between the features of `feature_network`. Half is measured from the truth, which
        keeps texture from turning to wax, and half from the blend with the teacher.
    spent
        The least and the most by which the teacher may raise a crop's squared error, as shares of it.
    sharp
        The source's softness, as σ, up to which a soft edge costs nothing extra, and from which it costs in full. The
        edges of a sharp source are nearly right already, and steeper ones would be further from the truth than
        Lanczos's. Only a recurrent network is told the softness.
    """

    teacher: float
    steepness: tuple[float, float]
    edge: tuple[float, float] = 1.5, 6
    clutter: float = 0
    overshoot: float = 0
    ragged: float = 0
    adversarial: float = 0
    features: float = 0
    feature_network: str = RESNET
    spent: tuple[float, float] = 0.2, 0.35
    sharp: tuple[float, float] | None = None

    def judges(self, sources: Sources) -> nn.ModuleDict:
        """Build the networks that this loss runs."""
        found = nn.ModuleDict()
        if self.features:
            found["features"] = NETWORKS[self.feature_network](sources.feature_file(self.feature_network))
        if self.adversarial:
            found["critic"] = Critic()
        return found

    def _share(self, plain: Tensor, estimate: Tensor, truth: Tensor, taught: Tensor) -> Tensor:
        """Return how much of the teacher's detail each crop can afford. All are luma at 2x."""
        error, (least, most) = _mean_square(estimate - truth) + 0.5, self.spent
        gain = _mean_square(plain - truth) - error
        cost = _mean_square(_detail(taught - estimate, 2 * _LUMA_DETAIL)) + 1e-3
        return (gain.clamp(least * error, most * error) / cost).sqrt().clamp(max=self.teacher)

    def _of_edges(self, result: Tensor, target: Tensor, truth: Tensor, zoom: int, soft: Tensor | float = 1) -> Tensor:
        """Return the terms that compare luma pixel by pixel. `soft` scales each crop's costs for slopes."""
        steepness = dict(zip((2, 4), self.steepness, strict=True))[zoom]
        lacking = soft * _lacking_steepness(result, target, zoom, self.edge)
        total = _distance(result, target) + steepness * lacking.mean()
        if self.clutter:
            total = total + self.clutter * (soft * _added_slope(result, truth, zoom, self.edge)).mean()
        if self.ragged:
            total = total + self.ragged * (soft * _raggedness(result, truth, zoom)).mean()
        return total + self.overshoot * _overshoot(result, truth, zoom)

    def _of_texture(self, result: Tensor, target: Tensor, truth: Tensor, zoom: int, step: Step) -> Tensor | float:
        """Return the judges' verdicts, and the cost of the dots that would otherwise pass for texture."""
        if not step.judges:
            return 0
        crops, few = _jittered((result, target, truth), step.rng), math.ceil(_COMPARED_SHARE[zoom] * len(result))
        total = self.features * _PATTERN * _grid_pattern(result - target, zoom)
        if self.features:
            total = total + self.features * step.judges["features"](*(crop[:few] for crop in crops))
        if self.adversarial and zoom == 4:
            verdict, own_loss = step.judges["critic"](crops[0], crops[1])
            total = total + self.adversarial * verdict + own_loss
        return total

    def of_finished(self, at_2x: Tensor, at_4x: Tensor, batch: Batch, step: Step) -> Tensor:
        """Return the loss of a finishing network's results: three planes at 2x, and luma at 4x."""
        plain = upscale_2x(batch["source"])
        share = self._share(plain, *(batch[name][:, :1] for name in ("estimate", "truth_2x", "taught_2x")))
        truth, taught = batch["truth_2x"][:, 1:], batch["taught_2x"][:, 1:]
        total = _CHROMA * _distance(at_2x[:, 1:], truth + share * _detail(taught - truth, 2 * _CHROMA_DETAIL))
        for weight, zoom, result in (_AT_2X, 2, at_2x[:, :1]), (1, 4, at_4x):
            truth, taught = batch[f"truth_{zoom}x"][:, :1], batch[f"taught_{zoom}x"][:, :1]
            compared = result, truth + share * _detail(taught - truth, zoom * _LUMA_DETAIL), truth
            total = total + weight * (self._of_edges(*compared, zoom) + self._of_texture(*compared, zoom, step))
        return total

    def __call__(self, made: Batch, step: Step) -> Tensor:
        """Return the loss of a recurrent network's results for a few frames in a row."""
        luma, given, estimate, truth, taught = (
            made[name][:, None] for name in ("luma", "given", "estimate", "truth", "taught")
        )
        plain = upscale_2x(given)
        target = truth + self._share(plain, estimate, truth, taught) * _detail(taught - truth, 2 * _LUMA_DETAIL)
        soft = _ramp(made["softness"], self.sharp)
        total = self._of_edges(luma, target, truth, 2, soft) + _AT_1X * root(errors(made)[1])
        # The features cost as much as the network does, so only the last frame gets them.
        last = slice(-len(luma) // UNROLLED, None)
        return total + self._of_texture(luma[last], target[last], truth[last], 2, step)
