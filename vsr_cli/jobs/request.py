"""A command's flags, the progress callbacks, and each file's result."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import msgspec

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


class Observer:
    """Receives news of a job's progress, from any thread. This base class ignores it all."""

    def stage(self, title: str, total: int | None = None, done: int = 0) -> None:
        """Note that a part of the work begins, which has `total` frames, of which `done` are finished already."""

    def advance(self, frames: int = 1) -> None:
        """Note that some more frames are finished."""

    def warn(self, message: str) -> None:
        """Pass on a warning."""

    def advise(self, message: str) -> None:
        """Suggest a flag that would give a better result."""

    def kernel(self, title: str, rows: list[list[float]]) -> None:
        """Show a blur that has been found."""

    def detail(self, message: str) -> None:
        """Pass on a message that is shown only with --verbose."""


class Outcome(msgspec.Struct):
    """One file's entry in --report."""

    input: str
    output: str
    status: Literal["done", "skipped", "planned", "failed"] = "done"
    shots: list[str] = []  # of a burst, or the parts that were joined
    error: str | None = None
    reason: str | None = None  # why it was skipped
    method: str | None = None
    tune: str | None = None
    weights: list[str] = []
    frames: int | None = None
    size: tuple[int, int] | None = None  # width, height
    segments: int | None = None
    resumed_segments: int = 0
    estimates: dict[str, Any] = {}
    seconds: dict[str, float] = {}
    warnings: list[str] = []
    advice: list[str] = []
    exit_code: int = 1  # if it failed
    summary: list[str] = []  # for --dry-run


UNREPORTED = "exit_code", "summary"
