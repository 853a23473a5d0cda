"""What the eye asks for beyond the truth's pixels: steep edges, clean flat areas, and texture that is not wax."""

from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor
from torch.nn import functional

from training.batches.unroll import Restored
from training.losses.features import feature_distance
from training.losses.fidelity import errors, mean_square, root
from training.tensors import stack
from vsr_cli.networks.features import UNIT

_ANCHOR = 9  # pixels; what is wider than this comes from the truth alone, never from the teacher
_NO_GAIN = 0.88, 1.04  # shares of Lanczos's squared error, over which a crop comes to be held to the bound


def _slope(luma: Tensor) -> Tensor:
    down, across = luma[:, 2:, 1:-1] - luma[:, :-2, 1:-1], luma[:, 1:-1, 2:] - luma[:, 1:-1, :-2]
    return (down.square() + across.square() + 0.04).sqrt()[:, None] / 2


def _ramp(values: Tensor, ends: tuple[float, float]) -> Tensor:
    return ((values - ends[0]) / (ends[1] - ends[0])).clamp(0, 1)


@cache
def _box(length: int, side: int) -> Tensor:
    near = ((torch.arange(length) - torch.arange(length)[:, None]).abs() <= side // 2).float()
    return near / near.sum(1, keepdim=True)


def _local_mean(values: Tensor, side: int) -> Tensor:
    """Return the local mean, by matrices, which on crops this small is several times as fast as pooling."""
    down, across = (_box(length, side).to(values.device) for length in values.shape[-2:])
    return down @ values @ across.T


def _steepest(slope: Tensor) -> Tensor:
    """Return the steepest slope within four pixels. The batch is pooled as channels, which PyTorch does in parallel."""
    return functional.max_pool2d(slope.transpose(0, 1).contiguous(memory_format=torch.channels_last), 4, 2)


def _phases(error: Tensor, period: int) -> Tensor:
    """Return the mean of each crop at each place in a repeating square."""
    return error.unflatten(1, (-1, period)).mean(1).unflatten(2, (-1, period)).mean(2).flatten(1)


def _pattern(error: Tensor) -> Tensor:
    """Measure how the mean error varies with the phase of the network's grid.

    Unchecked, this prints dots like texture.
    """
    return (_phases(error, 4).var(1) + 0.01).sqrt().mean()


def _coarse_pattern(error: Tensor) -> Tensor:
    """Measure what `_pattern` does for the coarsest level's grid, whose many phases need the whole batch."""
    return (_phases(error, 8).mean(0).var() + 0.002).sqrt()


def _finest_band(error: Tensor) -> Tensor:
    rows = (error[:, :-2] + 2 * error[:, 1:-1] + error[:, 2:]) / 4
    return error[:, 1:-1, 1:-1] - (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 4


def _past_bound(error: Tensor, plain_error: Tensor) -> Tensor:
    """Return the squared error of each crop that is no truer than Lanczos, overall or in the finest band."""
    bands = (error, plain_error), (_finest_band(error), _finest_band(plain_error))
    squares = [(mean_square(ours), mean_square(plain)) for ours, plain in bands]
    return torch.stack([ours * _ramp(ours.detach() / (plain + 0.1), _NO_GAIN) for ours, plain in squares]).sum(0)


def _by_lanczos(made: Restored) -> Tensor:
    frames = (sample.frame.features for sample in made.samples)
    cells = stack(
        [frame.base if frame.boost is None else frame.base - UNIT * frame.boost for frame in frames], made.luma
    )
    return functional.pixel_shuffle(cells, 2)[:, 0]


@dataclass(frozen=True)
class Look:
    """The loss for a tune's look.

    Each field is the weight of one term, and the error from the truth has a weight of 1.
    """

    teacher: float  # for each frame that it taught
    edges: float
    clutter: float
    features: float
    coarse_pattern: float = 0.0
    steep: tuple[float, float] = 8.0, 20.0  # slopes, in grey levels a pixel, over which a place comes to be an edge
    flat: tuple[float, float] = 2.0, 5.0  # and over which it ceases to be flat
    too_steep: float = 1.0  # what an edge that is too steep costs, beside one that is too soft
    bound: float = 0.0  # the further weight of the error from the truth, where Lanczos would do as well
    contrast: float = 0.0  # the weight of the slope that is lacking just where the truth's edges are

    def of_luma(
        self, luma: Tensor, truth: Tensor, taught: list[int], teachers: Tensor | None, plain: Tensor | None = None
    ) -> Tensor:
        """Return the terms for luma.

        `teachers` holds the teacher's pictures of the crops in `taught`; `plain` is Lanczos's.
        """
        squares = mean_square(luma - truth)
        # Both errors share one scale, so their optimum is a fixed blend of the truth and the teacher.
        scale = 0.5 / (squares.detach() + 1).sqrt()
        total = (squares * scale).mean()
        if self.bound and plain is not None:
            total = total + self.bound * (_past_bound(luma - truth, plain - truth) * scale).mean()
        if teachers is not None:
            apart = (luma[taught] - teachers)[:, None]
            fine = mean_square(apart - _local_mean(apart, _ANCHOR))
            total = total + self.teacher * (fine * scale[taught]).sum() / len(luma)
        slope, true = _slope(luma), _slope(truth)
        # The steepest slope nearby: an edge a pixel from its place is still an edge, where squared error would blur it.
        wanted = _steepest(true)
        lacking = wanted - _steepest(slope)
        edges = _ramp(wanted, self.steep) * torch.maximum(lacking, -self.too_steep * lacking)
        clutter = (1 - _ramp(_local_mean(true, 7), self.flat)) * (slope - true - 0.5).relu()
        patterns = _pattern(luma - truth) + self.coarse_pattern * _coarse_pattern(luma - truth)
        total = total + self.contrast * (_ramp(true, self.steep) * (true - slope).relu()).mean()
        return total + self.edges * edges.mean() + self.clutter * root(clutter, 0.02) + patterns

    def of_colour(self, luma: Tensor, chroma: Tensor, truth: Tensor, true_chroma: Tensor, turn: int) -> Tensor:
        """Return the perceptual term.

        `turn` shifts the crop, so that the strides of the feature network meet every phase.
        """
        pictures = (
            torch.cat([y[:, None], functional.interpolate(c, y.shape[1:], mode="bilinear")], 1)
            for y, c in ((luma, chroma), (truth, true_chroma))
        )
        top, left, side = turn % 8, turn // 8 % 8, luma.shape[-1] - 8
        return self.features * feature_distance(
            *(picture[..., top : top + side, left : left + side] for picture in pictures)
        )

    def __call__(self, frames: list[Restored]) -> Tensor:
        parts = []
        for made in frames:
            truth, (_, clean) = made.stacked("truth"), errors(made)
            taught = {i: s.taught for i, s in enumerate(made.samples) if s.taught is not None}
            teachers = stack(list(taught.values()), truth) if taught else None
            luma = self.of_luma(made.luma, truth, list(taught), teachers, _by_lanczos(made))
            parts.append(luma + 0.05 * root(clean))
        # It costs as much as the network does, so only the last frame gets it.
        chroma = made.stacked("true_chroma")
        turn = int(sum(sample.truth.sum() for sample in made.samples))
        return torch.stack(parts).mean() + self.of_colour(made.luma, chroma, truth, chroma, turn)
