"""The linear part of undoing a source's softness, which comes before the network."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from vsr_cli.arrays import Array
from vsr_cli.estimate.softness import Softness, measure_softness, without_halos
from vsr_cli.methods.base import Frame
from vsr_cli.operators.deconvolve import undo_gaussian

SOFT = 0.4  # the σ from which the networks for soft sources do better than those that keep a source's look
_SOFT_PICTURE = 0.55  # one frame gives a rougher measurement, and a photograph is often meant to be partly out of focus
_HEAD = 5  # frames on which a scene is measured when there is no plan


def with_softness(scene: Iterator[Frame], find_halos: bool) -> tuple[Softness, Iterator[Frame]]:
    """The scene's softness as planned, or else as measured on its first frames; and the scene again."""
    head = list(islice(scene, 1))
    if not head or head[0].softness:
        return (head and head[0].softness) or Softness(), chain(head, scene)
    head += islice(scene, _HEAD - 1)
    return measure_softness([frame.planes[0] for frame in head[::2]], find_halos), chain(head, scene)


def to_undo(measured: Softness, sharpen: float, lone: bool) -> Softness:
    scaled = measured.scaled(min(sharpen, 1))
    soft = scaled.mean >= SOFT and (measured.mean >= _SOFT_PICTURE or not lone or sharpen > 1)
    return scaled if soft else Softness(halos=measured.halos)


def prefiltered(frame: Frame, softness: Softness) -> Frame:
    luma = undo_gaussian(without_halos(frame.planes[0], softness.halos), (softness.down, softness.across))
    return replace(frame, planes=[luma, *frame.planes[1:]], unfiltered=frame.planes[0])


def oversharpened(result: Array, softness: Softness, zoom: float, amount: float) -> Array:
    """For --sharpen above 1, which goes past the measured blur."""
    sigma = max(softness.mean, SOFT) * zoom / 2  # about what restoring leaves of it
    return result + amount * (undo_gaussian(result, (sigma, sigma)) - result)
