"""The one interface that every method has."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import msgspec

from vsr_cli.arrays import Array
from vsr_cli.estimate.condition import Condition
from vsr_cli.estimate.noise import Noise
from vsr_cli.estimate.softness import Softness
from vsr_cli.methods.options import MethodOptions
from vsr_cli.networks.outside.model import Model
from vsr_cli.networks.pace import other_slowness
from vsr_cli.operators.blur import normalised
from vsr_cli.operators.grid import Grid
from vsr_cli.operators.resample import sampling

Planes = list[Array]
"""Luma, then two chroma planes unless the picture is grey."""


@dataclass
class Frame:
    planes: Planes
    wanted: bool = True
    """False for context: it informs its neighbours and yields no result."""
    motion: tuple[Array, Array] | None = None
    """For a shot of a burst: the flow from it to the first shot, and the flow back."""
    softness: Softness | None = None
    """If it is fixed beforehand, as in a job of an older format, and not to be measured."""
    parity: int | None = None
    """For a deinterlaced field: 0 if only its even rows were sampled, 1 if its odd ones."""


@dataclass(frozen=True)
class Degradation:
    """What is to be undone, in the model y = D·B·W·x + noise."""

    grids: tuple[Grid, ...]
    noise: tuple[Noise, ...]
    options: MethodOptions
    blur: Array | None = None
    """In output luma pixels; None leaves it to the method."""
    burst: bool = False
    """The frames are shots of one scene, in no order, and only the first is wanted."""
    subsampling: tuple[int, int] = (1, 1)
    """Luma pixels to a chroma pixel."""
    chroma_shift: tuple[float, float] = (0.0, 0.0)
    """How far a chroma sample lies from the middle of its cell, in chroma pixels."""
    condition: Condition | None = None
    """What is usual for the source, for a learned method: that of a whole picture, or of a video's sample."""
    still: bool = False
    """The source is one picture."""
    model: Model | None = None
    """The user's own."""
    to_rgb: Array | None = None
    """From luma, chroma and 1 to full-range RGB, by the source's matrix and range."""

    @property
    def noise_given(self) -> bool:
        return self.options.noise != "auto"

    def with_tune(self, tune: str | None) -> "Degradation":
        return replace(self, options=msgspec.structs.replace(self.options, tune=tune)) if tune else self

    def blur_for(self, plane: int, default: Array) -> Array:
        """The blur in that plane's own pixels."""
        kernel = default if self.blur is None else self.blur
        luma, own = self.grids[0].fine, self.grids[plane].fine
        if luma == own:
            return kernel
        steps = round(luma[0] / own[0]), round(luma[1] / own[1])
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
    """The options it takes into account; it refuses the others."""
    learned: ClassVar[bool] = False
    enlarges: ClassVar[bool] = True
    tune: str | None = None
    """What its weights were trained for."""
    alpha_kernel: ClassVar[str] = "bicubic"
    has_map: ClassVar[bool] = False
    map: Array | None = None
    """If it has one: the weights, from 0 to 1, with which it smoothed the luma of its latest result."""

    def __init__(self, settings: P, degradation: Degradation) -> None:
        self.settings, self.degradation, self.options = settings, degradation, degradation.options
        self.grids, self.noise = degradation.grids, degradation.noise

    @property
    def context(self) -> tuple[int, int]:
        """The frames it reads before and after the one it restores."""
        return 0, 0

    @property
    def weights(self) -> tuple[str, ...]:
        """The names of the networks that restore with it."""
        return ()

    def frames_worked(self, before: int, wanted: int, after: int) -> float:
        """How many frames' worth of work a run is, with that much context. Most methods restore their context too."""
        return before + wanted + after

    @property
    @abstractmethod
    def cost(self) -> float:
        """Rough core-seconds for a megapixel of input; it sets how long a segment is."""

    @property
    def seconds(self) -> float:
        """The same for this machine."""
        return self.cost * other_slowness()

    @abstractmethod
    def restore(self, scene: Iterator[Frame]) -> Iterator[Planes]:
        """The result for each wanted frame of one scene, in order."""
