"""Batches for the chroma networks, and their filters in a form that has gradients."""

from dataclasses import dataclass

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from training.data.clips import each_blurred
from training.data.degradations import BICUBIC, BOX, LANCZOS, resized
from training.data.sets import Clips
from training.data.streams import guessed_hints
from training.losses.fidelity import mean_square
from training.stages import Sampler, Step
from training.tensors import Arrays, Batch, collated, on_device
from vsr_cli.arrays import Array, floats, shape_of
from vsr_cli.estimate.motion import resize_flow
from vsr_cli.native.kernels.chroma import LEAST_WEIGHT, MOST_PASSED
from vsr_cli.networks.chroma import GATES, KERNELS, SHARPNESS, SLOPES, ChromaFeatures
from vsr_cli.networks.features import RANGE
from vsr_cli.operators.warp import follow

_MISREAD = 0.25  # the share of uncompressed clips said to be compressed: a clean copy of poor footage reads so
_FILTERED = "planes", "others", "base", "slopes", "fine", "steps"
_FLOOR = 0.2  # squared levels; an error far below this is not worth lowering


def _spread(planes: Tensor, passed: Tensor) -> Tensor:
    """Apply the recursive filter along the rows of (batch, planes, rows, columns), as one matrix for each row."""
    distance = -passed.clamp(min=1e-6).log().cumsum(-1)
    weights = (-(distance[..., None] - distance[..., None, :]).abs().clamp(max=30)).exp()
    return (weights @ planes.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)


def as_arrays(frame: ChromaFeatures) -> Arrays:
    """Return a frame's inputs for the network, and what `filtered` needs of it."""
    return {name: getattr(frame, name) for name in ("inputs", *_FILTERED)}


def filtered(batch: Batch, outputs: Tensor) -> Tensor:
    """Do for a batch what `vsr_cli.networks.chroma.filtered` does for one frame."""
    planes, others, base, slopes, fine, steps = (batch[name] for name in _FILTERED)
    shares, trusted, opened, edges, smoothed = (2 * outputs[:, GATES]).sigmoid().split([2, 1, 2, 1, 1], 1)
    weight, passed = trusted.square() + LEAST_WEIGHT, MOST_PASSED * opened / (1 + 0.25 * edges * steps)
    base, planes = base - planes[:, :, None], planes + (shares.square()[:, :, None] * others).sum(1) / 2
    sums = _spread(_spread(torch.cat([planes * weight, weight], 1), passed[:, 0]).mT, passed[:, 1].mT).mT
    planes = planes + smoothed.square() * (sums[:, :2] / sums[:, 2:] - planes)
    padded, (height, width) = functional.pad(planes, [1] * 4, "replicate"), planes.shape[2:]
    around = [padded[..., y : y + height, x : x + width] for y in range(3) for x in range(3) if (y, x) != (1, 1)]
    apart, taps = torch.stack(around, 2) - planes[:, :, None], outputs[:, KERNELS].unflatten(1, (4, 8))
    cells = planes[:, :, None] + base * (1 + outputs[:, SHARPNESS, None, None])
    guided = slopes[:, :, None] * (outputs[:, SLOPES] * fine)[:, None]
    return functional.pixel_shuffle((cells + (taps[:, None] * apart[:, :, None]).sum(3) + guided).flatten(1, 2), 2)


def _hints(clip: Clips, rng: Generator | None) -> tuple[float, float]:
    (down, across, damage), (noise, *_, compression, _) = clip["measured"].tolist(), clip["labels"].tolist()
    if rng and rng.random() < 0.3:
        (down, across), damage = guessed_hints(rng, clip["labels"])
    if rng and not compression and rng.random() < _MISREAD:
        damage = rng.uniform(0.3, 1.8)
    told = rng and noise > 0 and rng.random() < 0.3
    return (down + across) / 2, max(damage, float(np.log1p(noise))) if told else damage


def _clip(clips: Clips, index: int) -> Clips:
    return {name: values[index] for name, values in clips.items()}


def _with_clean_chroma(clip: Clips, rng: Generator) -> Clips:
    """Replace a clip's chroma by one that was only shrunk, with faint mottling that belongs to the truth."""
    truth, (height, width) = floats(clip["true_chroma"]), clip["chroma"].shape[1:3]
    mottling = each_blurred(rng.standard_normal(truth.shape, np.float32), rng.uniform(0.5, 1.5))
    mixed = rng.uniform(0, 1) * mottling + mottling[0] * rng.uniform(0, 1)
    truth = np.rint(truth + mixed * (rng.uniform(0, 1.3) / mottling.std()))
    kernel = (BOX, BICUBIC, BICUBIC, LANCZOS)[rng.integers(4)]
    low = np.stack([resized([truth[..., plane]], (height, width), kernel)[0] for plane in range(2)], -1)
    guide = resized([floats(clip["truth"])], (2 * height, 2 * width), BOX)[0]
    measured = floats([*rng.uniform(0, 0.3, 2), rng.uniform(0, 1.8 if rng.random() < 0.4 else 0.5)])
    return clip | {"chroma": np.rint(low), "true_chroma": truth, "guide": guide, "measured": measured}


def _saturated(clip: Clips, rng: Generator) -> Clips:
    """Make a clip's colours as strong as a toy's, which few photographs have. The damage grows less than they do."""
    truth, (height, width) = floats(clip["true_chroma"]), clip["chroma"].shape[1:3]
    shrunk = np.stack([resized([truth[..., plane]], (height, width), BICUBIC)[0] for plane in range(2)], -1)
    gain = np.float32(min(rng.uniform(1.5, 5), 110 / (np.abs(truth).max() + 1)))
    damage = (floats(clip["chroma"]) - shrunk) * gain ** np.float32(rng.uniform(0.3, 1))
    return clip | {"chroma": gain * shrunk + damage, "true_chroma": gain * truth}


def _sample(clip: Clips, time: int, rng: Generator | None = None) -> Arrays:
    """Return one frame's features and true chroma. With `rng`, it is mirrored and its hues are turned at random."""
    chroma, down, across, turned, hues = clip["chroma"], 1, 1, False, np.eye(2)
    others = [
        follow(floats(chroma[at]), resize_flow(floats(clip[way][time]), shape_of(chroma[..., 0])), cv2.INTER_CUBIC)
        if 0 <= at < len(chroma)
        else None
        for at, way in ((time - 1, "back"), (time + 1, "ahead"))
    ]
    if rng:
        (down, across, mirror), turned, angle = rng.choice([-1, 1], 3), rng.random() < 0.5, rng.uniform(0, 2 * np.pi)
        hues = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) * [1, mirror]
        if not time and rng.random() < 0.7:  # as after a warm-up
            others[0] = others[1]
        if rng.random() < 0.03:  # a lone frame
            others = [None, None]

    def viewed(values: Array) -> Array:
        values = floats(values[::down, ::across].swapaxes(0, 1) if turned else values[::down, ::across])
        return values if values.ndim == 2 else floats(np.moveaxis(cv2.transform(values, hues), -1, 0))

    given = (
        viewed(chroma[time]),
        [None if other is None else viewed(other) for other in others],
        viewed(clip["guide"][time]),
    )
    return as_arrays(ChromaFeatures.of(*given, *_hints(clip, rng))) | {"truth": viewed(clip["true_chroma"][time])}


def _errors(network: nn.Module, batch: Batch) -> Tensor:
    return mean_square(filtered(batch, network(batch["inputs"].clamp(-RANGE, RANGE))) - batch["truth"])


@dataclass(frozen=True)
class Chroma:
    """Draws batches of whole frames, each with its two neighbours."""

    clean: float = 0  # the share of samples whose chroma is replaced by one without damage
    batch: int = 4
    saturated: float = 0  # and the share whose colours are made stronger

    def sampler(self, clips: Clips, seed: int) -> Sampler:
        count, length = clips["guide"].shape[:2]
        coloured = np.flatnonzero(clips["true_chroma"][:count, 0, ::8, ::8].any((1, 2, 3)))

        def sample(index: int, time: int, rng: Generator) -> Arrays:
            start = max(time - 1, 0)
            clip = {
                name: values[start : time + 2] if values.ndim > 1 else values
                for name, values in _clip(clips, index).items()
            }
            clean = self.clean and rng.random() < self.clean
            clip = _saturated(clip, rng) if self.saturated and rng.random() < self.saturated else clip
            return _sample(_with_clean_chroma(clip, rng) if clean else clip, time - start, rng)

        def draw(_: int, rng: Generator) -> Arrays:
            chosen = zip(rng.choice(coloured, self.batch), rng.integers(length, size=self.batch), strict=True)
            return collated([sample(index, time, rng) for index, time in chosen])

        return draw

    def batch_loss(self, network: nn.Module, batch: Batch, step: Step) -> Tensor:
        return 2 * (_errors(network, batch) + _FLOOR).log().mean()

    def validate(self, network: nn.Module, clips: Clips) -> str:
        samples = [_sample(_clip(clips, index), 2) for index in range(len(clips["guide"]))]
        errors = _errors(network, on_device(collated(samples), network))
        return f"{float((255**2 / (errors + _FLOOR)).log10().mean() * 10):.3f} dB"
