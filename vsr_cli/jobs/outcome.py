"""What became of one file."""

from typing import Any, Literal

import msgspec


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
    title: int | None = None  # if it is one of several that a disc gives


UNREPORTED = "exit_code", "summary", "title"
