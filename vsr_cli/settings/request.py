"""A command's flags."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from vsr_cli.settings.model import Settings

PIPE = "-"


@dataclass(frozen=True)
class Request:
    """All that a command was asked to do. Besides the settings, each field is the flag of the same name."""

    command: Literal["video", "image", "denoise", "blind"]
    settings: Settings
    start: Fraction | None = None
    duration: Fraction | None = None
    fps: Fraction | None = None
    format: str | None = None
    ffmpeg: str | None = None
    salvage: bool = False
    overwrite: bool = False
    skip_existing: bool = False
    recursive: bool = False
    dry_run: bool = False
    scheduler: str | None = None
    burst: bool = False
    shifts: tuple[tuple[float, float], ...] | None = None
    at: Fraction | None = None
    quality: int | None = None
    strip_metadata: bool = False
    save_map: str | None = None
    save_blur: str | None = None
    estimate_only: bool = False
    kernel_size: int | None = None
    title: int | None = None
    angle: int | None = None
    video_track: int | None = None
    join: bool = False  # the inputs are the parts of one recording
    keep_dates: bool = False
    exclude: tuple[str, ...] = ()
    advises: bool = False  # someone will read what damage the input has, so it is looked for
