"""From settings and a source's geometry to a method that is ready to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import msgspec

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.noise import Noise, estimate_noise
from vsr_cli.jobs.request import Request
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.kernel_file import read_kernel
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods import DEFAULT, REGISTRY, find_method
from vsr_cli.methods.base import Degradation, Method, Parameters, Planes
from vsr_cli.methods.options import MethodOptions
from vsr_cli.operators import blur
from vsr_cli.operators.colour import NOISE_GAINS
from vsr_cli.operators.grid import Grid
from vsr_cli.settings.model import Settings
from vsr_cli.settings.typed import convert
from vsr_cli.settings.values import parse_blur, parse_noise, parse_size

CLASSICAL = {"denoise": "bm3d", "blind": "hmrf"}
"""What each command used by default in format 1. Their parameters still choose them."""
_NOISE_PIXELS = 600_000  # of each sampled frame; more adds time and no accuracy


@dataclass(frozen=True)
class MethodConfig:
    """A method with its settings checked: all that is known before an input is opened."""

    settings: Settings
    name: str
    parameters: Parameters
    blur: Array | None
    sharpens: bool = True  # sr denoise does not
    deconvolution: "MethodConfig | None" = None  # what sr blind uses instead, where it finds shake or defocus

    @classmethod
    def of(cls, settings: Settings) -> "MethodConfig":
        name = settings.method or DEFAULT
        method, plain = find_method(name), Settings()
        for option in MethodOptions.__struct_fields__:
            if option not in method.honours and getattr(settings, option) != getattr(plain, option):
                able = ", ".join(other for other in REGISTRY if option in find_method(other).honours)
                raise UsageError(f"method {name} cannot use --{option}; these can: {able}")
        if not method.enlarges and settings.scale != 1:
            raise UsageError(f"method {name} only denoises; use `sr denoise`, or --scale 1")
        if settings.sampling == "point" and not float(settings.scale or 2).is_integer():
            raise UsageError(f"--sampling point needs a whole scale, not {settings.scale}")
        parameters = convert(settings.parameters, method.parameters, f"{name} parameter")
        return cls(settings, name, parameters, _kernel(settings.blur))

    @classmethod
    def for_request(cls, request: Request, picture: bool) -> "MethodConfig":
        """With the method that measures best for that work, unless the user chose one."""
        settings, classical = request.settings, CLASSICAL.get(request.command)
        if settings.method is not None:
            config = cls.of(settings)
        elif classical and settings.parameters.keys() & set(find_method(classical).parameters.__struct_fields__):
            config = cls.of(msgspec.structs.replace(settings, method=classical))
        else:
            chosen = {"network": "large"} if picture else {}  # for one picture, time hardly matters
            chosen |= {"halos": "true"} if request.command == "blind" else {}
            config = cls.of(msgspec.structs.replace(settings, method=DEFAULT, parameters=chosen | settings.parameters))
            if request.command == "blind":
                plain = msgspec.structs.replace(settings, method=classical, parameters={}, sharpen=1.0)
                config = replace(config, deconvolution=cls.of(plain))
        return replace(config, sharpens=request.command != "denoise")

    @property
    def deinterlacer(self) -> str:
        """bwdif, or the name of a network."""
        choice = self.settings.deinterlacer
        if choice == "bwdif" or (choice == "auto" and not find_method(self.name).learned):
            return "bwdif"
        return "fields-small" if getattr(self.parameters, "network", None) == "small" else "fields"

    def having(self, **settings: Any) -> "MethodConfig":
        return replace(self, settings=msgspec.structs.replace(self.settings, **settings))

    def build(self, degradation: Degradation) -> Method[Any]:
        return find_method(self.name)(self.parameters, degradation)

    def output_shape(self, shape: Shape, name: str, sideways: bool = False, aspect: Fraction | None = None) -> Shape:
        """A size is that of the picture as it is shown. `aspect` is a pixel's."""
        if self.settings.square_pixels and aspect and aspect != 1:
            return self.output_shape((shape[0], max(2 * round(shape[1] * aspect / 2), 2)), name, sideways)
        if self.settings.size is None:
            scale = self.settings.scale or 2
            return math.floor(shape[0] * scale + 0.5), math.floor(shape[1] * scale + 0.5)
        height, width = parse_size(self.settings.size)[:: 1 if sideways else -1]
        # The free side is even, as encoders want, unless the scale is a whole number.
        height, width = (
            side
            if side > 0
            else other * own // across
            if other % across == 0
            else max(2 * round(other * own / across / 2), own)
            for side, own, other, across in ((height, shape[0], width, shape[1]), (width, shape[1], height, shape[0]))
        )
        scales = height / shape[0], width / shape[1]
        if min(scales) < 0.75 or not 1 <= max(scales) <= 8:
            raise SrError(f"{name}: from {shape[1]}x{shape[0]} to {width}x{height} is not a scale from 1 to 8")
        if self.settings.sampling == "point" and not all(scale.is_integer() for scale in scales):
            raise SrError(f"{name}: --sampling point needs a whole scale, and {width}x{height} is not one")
        return height, width

    def _grids(self, pix_fmt: PixelFormat, colour: Colour, shape: Shape, result: Shape) -> tuple[Grid, ...]:
        """One for each plane. Chroma keeps its siting, so its samples are not centred on their cells."""
        luma = Grid.between(shape, result, self.settings.sampling == "point")
        shift = pix_fmt.chroma_shift(colour) if luma.area else (-0.5, -0.5)
        offset = shift[0] * (luma.scale[0] - 1), shift[1] * (luma.scale[1] - 1)
        pairs = list(zip(pix_fmt.shapes(shape), pix_fmt.shapes(result), strict=True))[1 : pix_fmt.channels]
        return luma, *(Grid(coarse, fine, luma.scale, offset, luma.area) for coarse, fine in pairs)

    def noise(self, pix_fmt: PixelFormat, runs: Sequence[Sequence[Planes]]) -> tuple[Noise, ...]:
        """As given, or measured on runs of consecutive frames."""
        if "noise" not in find_method(self.name).honours:
            return (Noise.white(0.0),) * pix_fmt.channels
        given = parse_noise(self.settings.noise)
        if given is None:
            return tuple(measure_channel(runs, channel, channel > 0) for channel in range(pix_fmt.channels))
        read, alpha = given
        level = sum(float(run[0][0].mean()) for run in runs) / len(runs)
        luma = Noise(math.sqrt(read**2 + alpha * max(level, 0)), read, alpha)
        # Chroma's values say nothing of how much light there was.
        planes = [luma, Noise.white(luma.sigma), Noise.white(luma.sigma)][: pix_fmt.channels]
        return tuple(n.scaled(NOISE_GAINS[i]) if pix_fmt.family == "rgb" else n for i, n in enumerate(planes))

    def degradation(
        self,
        pix_fmt: PixelFormat,
        colour: Colour,
        shape: Shape,
        result: Shape,
        noise: tuple[Noise, ...],
        burst: bool = False,
    ) -> Degradation:
        grids = self._grids(pix_fmt, colour, shape, result)
        options = self.settings if self.sharpens else msgspec.structs.replace(self.settings, sharpen=0.0)
        return Degradation(grids, noise, options, self.blur, pix_fmt.depth, burst, pix_fmt.chroma_shift(colour))


def measure_channel(runs: Sequence[Sequence[Planes]], channel: int, chroma: bool) -> Noise:
    """Large frames are measured on windows spread over them."""
    height, width = runs[0][0][channel].shape
    count = min(math.ceil(height * width / _NOISE_PIXELS), 9)
    rows = min(height, max(round(math.sqrt(_NOISE_PIXELS * height / width)), 8))
    columns = min(width, _NOISE_PIXELS // rows)
    windows = []
    for i in range(max(count, len(runs))):
        top, left = (height - rows) * ((i + 1) % 3) // 2, (width - columns) * ((i + 1 + i // 3) % 3) // 2
        area = (slice(top, top + rows), slice(left, left + columns)) if count > 1 else (slice(None),) * 2
        windows.append([frame[channel][area].copy() for frame in runs[i % len(runs)]])
    return estimate_noise(windows, chroma)


def _kernel(text: str) -> Array | None:
    kind, numbers = parse_blur(text)
    match kind:
        case "auto":
            return None
        case "none":
            return blur.POINT
        case "file":
            return read_kernel(Path(text))
        case "gaussian":
            return blur.gaussian(numbers[0], *map(int, numbers[1:]))
        case "box":
            return blur.box(int(numbers[0]))
    return blur.disk(*numbers) if kind == "disk" else blur.motion(*numbers)
