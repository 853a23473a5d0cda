"""Turn settings and a source's geometry into a method that is ready to run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import msgspec

from vsr_cli.arrays import Array, Shape
from vsr_cli.errors import SrError, UsageError
from vsr_cli.estimate.noise import Noise, measure_channel
from vsr_cli.media.colour import Colour
from vsr_cli.media.images.kernel_file import read_kernel
from vsr_cli.media.pixel_format import PixelFormat
from vsr_cli.methods import DEFAULT, REGISTRY, find_method
from vsr_cli.methods.base import Degradation, Method, Parameters, Planes
from vsr_cli.methods.options import MethodOptions
from vsr_cli.networks import devices
from vsr_cli.networks.outside.model import Model, open_model
from vsr_cli.networks.runtime import fastest_device
from vsr_cli.operators import blur
from vsr_cli.operators.colour import NOISE_GAINS
from vsr_cli.operators.grid import Grid
from vsr_cli.parallel import ordered_map
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import Request
from vsr_cli.settings.typed import convert
from vsr_cli.settings.values import parse_blur, parse_noise, parse_size

_DECONVOLUTION = "hmrf"


@dataclass(frozen=True)
class MethodConfig:
    """A method with its settings checked, which is all that is known before an input is opened."""

    settings: Settings
    name: str
    parameters: Parameters
    blur: Array | None
    model: Model | None = None
    sharpens: bool = True  # sr denoise does not
    deconvolution: "MethodConfig | None" = None  # what sr blind uses instead, where it finds shake or defocus
    device: str = "cpu"  # as it was found, if the settings say auto

    @classmethod
    def of(cls, settings: Settings) -> "MethodConfig":
        """Check the settings against their method, and open any model or kernel that they name."""
        name = settings.method or DEFAULT
        method, plain = find_method(name), Settings()
        for option in MethodOptions.__struct_fields__:
            if option not in {*method.honours, "tune"} and getattr(settings, option) != getattr(plain, option):
                able = ", ".join(other for other in REGISTRY if option in find_method(other).honours)
                raise UsageError(
                    f"method {name} cannot use --{option.replace('anchor', 'no-anchor')}; these can: {able}"
                )
        if not method.enlarges and settings.scale != 1:
            raise UsageError(f"method {name} only denoises; use `sr denoise`, or --scale 1")
        if settings.sampling == "point" and settings.fit:
            raise UsageError("--sampling point needs a whole scale, and --fit may give any")
        if settings.sampling == "point" and not float(settings.scale or 2).is_integer():
            raise UsageError(f"--sampling point needs a whole scale, not {settings.scale}")
        if settings.pad and not settings.fit:
            raise UsageError("--pad fills out to the size of --fit, so give that too")
        parameters = convert(settings.parameters, method.parameters, f"{name} parameter")
        device, is_wide = devices.short_name(settings.device), getattr(parameters, "network", None) == "large"
        if not settings.model and (not settings.anchor or (device not in (devices.CPU, devices.AUTO) and not is_wide)):
            raise UsageError("--no-anchor and --device are for a --model; --device is also for --preset best")
        model = open_model(settings.model, device) if settings.model else None
        if model:
            device = model.device
        elif device == devices.AUTO:
            device = fastest_device("finish-film-wide", True) if is_wide else devices.CPU
        elif device != devices.CPU:
            devices.provider_for(device)
        return cls(settings, name, parameters, _kernel(settings.blur), model, device=device)

    @classmethod
    def for_request(cls, request: Request, picture: bool) -> "MethodConfig":
        """Return the configuration for a request. If it names no method, the best one for that work is chosen."""
        settings = request.settings
        if settings.method is not None:
            config = cls.of(settings)
        else:
            _refuse_parameters_of_others(settings)
            # Where the video networks make one picture, time hardly matters.
            known = settings.blur != "auto" or settings.sampling == "point" or request.command == "blind"
            chosen = {"network": "large"} if picture and (request.burst or request.at is not None or known) else {}
            chosen |= {"halos": "true"} if request.command == "blind" else {}
            config = cls.of(msgspec.structs.replace(settings, method=DEFAULT, parameters=chosen | settings.parameters))
            if request.command == "blind":
                plain = msgspec.structs.replace(settings, method=_DECONVOLUTION, parameters={}, sharpen=1.0)
                plain = msgspec.structs.replace(plain, model=None, anchor=True, device="cpu")
                config = replace(config, deconvolution=cls.of(plain))
        if request.at is not None and request.command == "image":  # a still from video is wanted as evidence
            config = config.having(tune=settings.tune or "psnr")
        return replace(config, sharpens=request.command != "denoise")

    @property
    def deinterlacer(self) -> str:
        """Return "bwdif", or the name of the network that deinterlaces."""
        choice = self.settings.deinterlacer
        if choice == "bwdif" or (choice == "auto" and not find_method(self.name).learned):
            return "bwdif"
        return "fields-small" if getattr(self.parameters, "network", None) == "small" else "fields"

    @property
    def measures(self) -> bool:
        """Return whether the method reads the source's softness and compression from its pixels."""
        return find_method(self.name).learned

    @property
    def finds_halos(self) -> bool:
        """Return whether the method is to measure and remove the halos of sharpening."""
        return bool(getattr(self.parameters, "halos", False))

    def having(self, **settings: Any) -> "MethodConfig":
        """Return this configuration with some settings replaced. They are not checked again."""
        return replace(self, settings=msgspec.structs.replace(self.settings, **settings))

    def build(self, degradation: Degradation) -> Method[Any]:
        return find_method(self.name)(self.parameters, degradation)

    def output_shape(self, shape: Shape, name: str, sideways: bool = False, aspect: Fraction | None = None) -> Shape:
        """Return the output's shape for a source of that shape, whose pixels have that `aspect`.

        A size that the user gives is that of the picture as it is shown, so it is turned for a `sideways` source.
        """
        if self.settings.fit:
            return self._fitted(shape, aspect or Fraction(1), sideways)
        if self.settings.square_pixels and aspect and aspect != 1:
            return self.output_shape((shape[0], max(2 * round(shape[1] * aspect / 2), 2)), name, sideways)
        if self.settings.size is None:
            scale = self.settings.scale or 2
            return math.floor(shape[0] * scale + 0.5), math.floor(shape[1] * scale + 0.5)
        height, width = parse_size(self.settings.size)[:: 1 if sideways else -1]
        if height < 0:
            height = _free_side(shape[0], shape[1], width)
        elif width < 0:
            width = _free_side(shape[1], shape[0], height)
        scales = height / shape[0], width / shape[1]
        if min(scales) < 0.75 or not 1 <= max(scales) <= 8:
            raise SrError(f"{name}: from {shape[1]}x{shape[0]} to {width}x{height} is not a scale from 1 to 8")
        if self.settings.sampling == "point" and not all(scale.is_integer() for scale in scales):
            raise SrError(f"{name}: --sampling point needs a whole scale, and {width}x{height} is not one")
        return height, width

    def _fitted(self, shape: Shape, aspect: Fraction, sideways: bool) -> Shape:
        """Return the largest shape, in square pixels, that fits the box of --fit. No picture is made smaller for that.

        The box is turned to lie as the picture does, unless the picture is to be padded to it.
        """
        shown, (width, height) = (Fraction(shape[0]), shape[1] * aspect), parse_size(self.settings.fit or "")
        is_turned = sideways if self.settings.pad else (shown[0] <= shown[1]) != (height <= width)
        limits = (width, height) if is_turned else (height, width)
        scale = min(limits[0] / shown[0], limits[1] / shown[1], Fraction(8), 8 / aspect)
        if scale < 1:
            return shape[0], shape[1] if aspect == 1 else max(2 * round(shown[1] / 2), 2)
        sides = (scale * side for side in shown)
        height, width = (
            int(n) if n.denominator == 1 else min(2 * round(n / 2), most) for n, most in zip(sides, limits, strict=True)
        )
        return height, width

    def _grids(self, pix_fmt: PixelFormat, colour: Colour, shape: Shape, result: Shape) -> tuple[Grid, ...]:
        """Return a grid for each plane. Chroma keeps its siting, so its samples are not centred on their cells."""
        luma = Grid.between(shape, result, self.settings.sampling == "point")
        shift = pix_fmt.chroma_shift(colour) if luma.area else (-0.5, -0.5)
        offset = shift[0] * (luma.scale[0] - 1), shift[1] * (luma.scale[1] - 1)
        pairs = list(zip(pix_fmt.shapes(shape), pix_fmt.shapes(result), strict=True))[1 : pix_fmt.channels]
        return luma, *(Grid(coarse, fine, luma.scale, offset, luma.area) for coarse, fine in pairs)

    def noise(self, pix_fmt: PixelFormat, runs: Sequence[Sequence[Planes]]) -> tuple[Noise, ...]:
        """Return each plane's noise as the user gave it, or else as measured on runs of consecutive frames."""
        if "noise" not in find_method(self.name).honours:
            return (Noise.white(0.0),) * pix_fmt.channels
        given = parse_noise(self.settings.noise)
        if given is None:
            return tuple(ordered_map(lambda plane: measure_channel(runs, plane, plane > 0), range(pix_fmt.channels)))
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
        """Describe what the method is to undo, for frames of `shape` that are to become `result`."""
        grids = self._grids(pix_fmt, colour, shape, result)
        options = (
            self.settings
            if self.sharpens
            else msgspec.structs.replace(self.settings, sharpen=0.0, tune=self.settings.tune or "psnr")
        )
        options = msgspec.structs.replace(options, device=self.device)
        siting = pix_fmt.subsampling, pix_fmt.chroma_shift(colour)
        to_rgb = pix_fmt.rgb_matrix(colour, shape)
        return Degradation(grids, noise, options, self.blur, burst, *siting, model=self.model, to_rgb=to_rgb)


def _refuse_parameters_of_others(settings: Settings) -> None:
    """Say which --method to add, if none was chosen and a parameter belongs to others than the default."""
    for key in settings.parameters.keys() - set(find_method(DEFAULT).parameters.__struct_fields__):
        if owners := [name for name in REGISTRY if key in find_method(name).parameters.__struct_fields__]:
            raise UsageError(f"{key} is no parameter of the default method; add --method {' or '.join(owners)}")


def _free_side(side: int, other_side: int, other_result: int) -> int:
    """Scale a side as the other one is scaled. It is made even, as encoders want, unless the scale is whole."""
    if other_result % other_side == 0:
        return other_result * side // other_side
    return max(2 * round(other_result * side / other_side / 2), side)


def _kernel(text: str) -> Array | None:
    """Return the kernel that a value of --blur names, or None for auto."""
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
