"""The options that users give to any method. They are the first fields of the settings."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta


class MethodOptions(msgspec.Struct, frozen=True, omit_defaults=True):
    """The options that any method may be given.

    A method lists those that it uses in `honours`, and refuses the others. Every method accepts a tune.
    """

    blur: str = "auto"
    sampling: Literal["area", "point"] = "area"
    noise: str = "auto"
    strength: Annotated[float, Meta(ge=0, le=10)] = 1.0
    sharpen: Annotated[float, Meta(ge=0, le=2)] = 1.0
    tune: Literal["film", "animation", "psnr", "auto"] | None = None
    model: str | None = None
    anchor: bool = True
    device: str = "cpu"
