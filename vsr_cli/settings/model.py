"""Everything that decides what an output looks like."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from vsr_cli.errors import UsageError
from vsr_cli.methods.options import MethodOptions
from vsr_cli.settings.typed import convert
from vsr_cli.settings.values import (
    parse_aspect,
    parse_blur,
    parse_crop,
    parse_grain,
    parse_interpolation,
    parse_noise,
    parse_repairs,
    parse_size,
)

_OFF = "off", "none", "no", "false"


class Settings(MethodOptions, frozen=True, omit_defaults=True):
    """Every setting of a job. Each field is a key of a preset, and a flag of the same name."""

    method: str | None = None
    parameters: dict[str, str] = {}
    scale: Annotated[float, Meta(ge=1, le=8)] | None = None
    size: str | None = None
    fit: str | None = None
    deinterlace: Literal["auto", "on", "off"] = "auto"
    deinterlacer: Literal["auto", "fusion", "bwdif"] = "auto"
    deinterlace_rate: Literal["field", "frame"] = "field"
    crop: str = "off"
    square_pixels: bool = False
    aspect: str | None = None
    repair: str = "off"
    repair_strength: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    repair_network: bool = True
    stabilise: bool = False
    dedupe: bool = False
    interpolate: str = "off"
    grade: Literal["off", "levels", "auto", "grey"] = "off"
    grain: str = "off"
    pad: bool = False
    codec: str | None = None
    audio_codec: str | None = None
    crf: Annotated[float, Meta(ge=0, le=63)] | None = None
    pixel_format: str | None = None
    encoder_options: dict[str, str] = {}

    @property
    def retimes(self) -> bool:
        """Return whether frames may be taken out or made."""
        return self.dedupe or self.interpolate != "off"

    @property
    def finds_repairs(self) -> bool:
        """Return whether each scene is to be judged, and given the repairs that it calls for."""
        return "auto" in self.repair

    def overridden(self, values: Mapping[str, Any], noun: str = "option", also: tuple[str, ...] = ()) -> "Settings":
        """Return these settings with `values` laid over them.

        A new method drops the old one's parameters, and a new codec the old one's options.
        """
        values = {"stabilise" if key == "stabilize" else key: value for key, value in values.items()}
        if values.get("grade") == "gray":
            values["grade"] = "grey"
        if isinstance(kinds := values.get("repair"), list | tuple):
            values["repair"] = ",".join(map(str, kinds))
        layer = convert(values, Settings, noun, also)
        layer = msgspec.structs.replace(layer, method=layer.method and layer.method.lower())
        changes = {name: getattr(layer, name) for name in (key.replace("-", "_") for key in values)}
        parse_blur(layer.blur)
        parse_noise(layer.noise)
        if "crop" in changes and layer.crop.strip().lower() in ("auto", *_OFF):
            changes["crop"] = "auto" if layer.crop.strip().lower() == "auto" else "off"
        elif "crop" in changes:
            changes["crop"] = str(parse_crop(layer.crop))
        if "repair" in changes:
            changes["repair"] = ",".join(parse_repairs(layer.repair)) or "off"
        if layer.interpolate.strip().lower() not in _OFF:
            number, is_factor = parse_interpolation(layer.interpolate)
            changes["interpolate"] = f"{float(number):.12g}x" if is_factor else str(number)
        elif "interpolate" in changes:
            changes["interpolate"] = "off"
        changes |= (
            {"grain": "off" if layer.grain.strip().lower() in _OFF else parse_grain(layer.grain)}
            if "grain" in changes
            else {}
        )
        if layer.aspect is not None:
            changes["aspect"] = "{}:{}".format(*parse_aspect(layer.aspect).as_integer_ratio())
        changes |= {"device": layer.device.strip().lower()} if "device" in changes else {}
        sizes = {"scale": layer.scale, "size": layer.size, "fit": layer.fit}
        if layer.size is not None:
            parse_size(layer.size)
        if layer.fit is not None and min(parse_size(layer.fit)) < 0:
            raise UsageError(f"fit {layer.fit!r}: expected WIDTHxHEIGHT, such as 1920x1080")
        if len(given := [name for name, value in sizes.items() if value is not None]) > 1:
            raise UsageError(f"give a {given[0]} or a {given[1]}, not both")
        if given:
            changes |= sizes
        parameters = {key.replace("-", "_"): value for key, value in layer.parameters.items()}
        changes["parameters"] = (self.parameters if layer.method in (None, self.method) else {}) | parameters
        same_codec = self.codec is None or layer.codec in (None, self.codec)
        changes["encoder_options"] = (self.encoder_options if same_codec else {}) | layer.encoder_options
        if not same_codec:
            changes = {"crf": None, "pixel_format": None} | changes
        return msgspec.structs.replace(self, **changes)
