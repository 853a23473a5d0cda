"""The one interface that every method has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import msgspec

from vsr_cli.arrays import Array
from vsr_cli.estimate.condition import Condition
from vsr_cli.estimate.noise import Noise
from vsr_cli.methods.options import MethodOptions
from vsr_cli.networks.outside.model import Model
from vsr_cli.networks.pace import other_slowness
from vsr_cli.operators.blur import normalised
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling
from vsr_cli.pipeline.frame import Frame as Frame
from vsr_cli.pipeline.frame import Planes as Planes

_MILD_ZOOM = 2.5


@dataclass(frozen=True)
class Degradation:
    """Describes what is to be undone, in the model y = D·B·W·x + noise, with a grid and a noise for each plane."""

    grids: tuple[Grid, ...]
    noise: tuple[Noise, ...]
    options: MethodOptions
    blur: Array | None = None
    """The blur's kernel, in output luma pixels. None leaves the choice to the method."""
    burst: bool = False
    """Whether the frames are shots of one scene, in no order, of which only the first is wanted."""
    subsampling: tuple[int, int] = (1, 1)
    """How many luma pixels there are to a chroma pixel, down and across."""
    chroma_shift: tuple[float, float] = (0.0, 0.0)
    """How far a chroma sample lies from the middle of its cell, in chroma pixels."""
    condition: Condition | None = None
    """The softness and compression of a whole picture, or of a video's sample, for a learned method."""
    still: bool = False
    """Whether the source is a single picture."""
    model: Model | None = None
    """The model that the user named, if any."""
    to_rgb: Array | None = None
    """The matrix from luma, chroma and 1 to full-range RGB, for the source's colour matrix and range."""

    @property
    def noise_given(self) -> bool:
        return self.options.noise != "auto"

    @property
    def is_mildly_blurred(self) -> bool:
        """Return whether there is so little blur to undo, in output pixels, that a solver converges quickly."""
        return self.blur is None and 1 < self.grids[0].zoom <= _MILD_ZOOM

    def with_tune(self, tune: str | None) -> "Degradation":
        return replace(self, options=msgspec.structs.replace(self.options, tune=tune)) if tune else self

    def blur_for(self, plane: int, default: Array) -> Array:
        """Return the blur's kernel in one plane's own pixels. `default` is used if the user gave no blur."""
        kernel = default if self.blur is None else self.blur
        luma, this = self.grids[0].fine, self.grids[plane].fine
        if luma == this:
            return kernel
        steps = round(luma[0] / this[0]), round(luma[1] / this[1])
        shape = (kernel.shape[0] // steps[0] + 1) | 1, (kernel.shape[1] // steps[1] + 1) | 1
        offset = (kernel.shape[0] - shape[0] * steps[0]) / 2, (kernel.shape[1] - shape[1] * steps[1]) / 2
        return normalised(sampling(Grid(shape, kernel.shape, steps, offset))(kernel))


class Parameters(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A method's own settings. Annotate each with `within` or `about`, which give its limits and its help."""


def within(least: float, most: float, description: str) -> msgspec.Meta:
    return msgspec.Meta(ge=least, le=most, description=description)


def about(description: str) -> msgspec.Meta:
    return msgspec.Meta(description=description)


P = TypeVar("P", bound=Parameters)


class Method(ABC, Generic[P]):
    """Turns a stream of frames into a stream of frames. The first line of a subclass's docstring is its help."""

    parameters: type[P]
    honours: ClassVar[frozenset[str]] = frozenset({"blur", "noise", "sampling", "strength", "burst", "shifts"})
    """The options that the method takes into account. It refuses the others."""
    learned: ClassVar[bool] = False
    enlarges: ClassVar[bool] = True
    tune: str | None = None
    """What the method's weights were trained for, if it has any."""
    alpha_kernel: ClassVar[str] = "bicubic"
    has_map: ClassVar[bool] = False
    map: Array | None = None
    """The weights, from 0 to 1, with which the luma of the latest result was smoothed, if the method has such a map."""

    def __init__(self, settings: P, degradation: Degradation) -> None:
        self.settings, self.degradation, self.options = settings, degradation, degradation.options
        self.grids, self.noise = degradation.grids, degradation.noise

    @property
    def context(self) -> tuple[int, int]:
        """Return how many frames the method reads before and after the one that it restores."""
        return 0, 0

    @property
    def weights(self) -> tuple[str, ...]:
        """Return the names of the networks that the method restores with."""
        return ()

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        """Return how many frames' worth of work a run with that much context is.

        Most methods restore their context too.
        """
        return before + wanted + after

    @property
    @abstractmethod
    def cost(self) -> float:
        """Return roughly how many core-seconds a megapixel of input takes. This sets how long a segment is."""

    @property
    def seconds(self) -> float:
        """Return the same estimate as `cost`, but adjusted to this machine's speed."""
        return self.cost * other_slowness()

    @abstractmethod
    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        """Yield the result for each wanted frame of one scene, in order."""
