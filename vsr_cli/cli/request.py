"""Turn a command's flags into a job's request."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec

from vsr_cli import parallel
from vsr_cli.cli.supervise import finish_start_up
from vsr_cli.errors import UsageError
from vsr_cli.settings import presets
from vsr_cli.settings.model import Settings
from vsr_cli.settings.request import PIPE, Request
from vsr_cli.settings.shifts import read_shifts
from vsr_cli.settings.values import parse_rate, parse_time


def _pairs(flag: str, words: Iterable[str]) -> dict[str, str]:
    pairs = [word.partition("=") for word in words]
    for key, equals, _ in pairs:
        if not key.strip() or not equals:
            raise UsageError(f"{flag} takes KEY=VALUE, not {key!r}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def settings_from(flags: dict[str, Any], command: str = "video") -> Settings:
    """Lay the flags that were given over the preset, if there is one."""
    settings = Settings()
    if flags.get("preset"):
        settings = presets.load(flags["preset"], settings, command)
    given = {name: flags[name] for name in Settings.__struct_fields__ if flags.get(name) is not None}
    given["parameters"] = _pairs("--set", flags.get("parameters", ()))
    given["encoder_options"] = _pairs("--encoder-option", flags.get("encoder_options", ()))
    return settings.overridden(given)


def request_from(command: Any, flags: dict[str, Any]) -> Request:
    """Parse and check a command's flags, and return its request."""
    finish_start_up()
    parallel.set_threads(flags.get("threads"))
    settings = settings_from(flags, command)
    # A preset's automatic crop is left out where it cannot be made. One that is asked for by name is refused there.
    is_piped = any(name == PIPE or Path(name).is_fifo() for name in flags.get("inputs", ()))
    if is_piped and settings.crop == "auto" and not flags.get("crop"):
        settings = msgspec.structs.replace(settings, crop="off")
    if command == "denoise":
        settings = msgspec.structs.replace(settings, scale=1.0, size=None, fit=None, pad=False)
    values = {
        field.name: flags[field.name] for field in dataclasses.fields(Request) if flags.get(field.name) is not None
    }
    for name, parse in ("start", parse_time), ("duration", parse_time), ("at", parse_time), ("fps", parse_rate):
        if name in values:
            values[name] = parse(values[name])
    if "shifts" in values:
        values["shifts"], values["burst"] = read_shifts(values["shifts"]), True
    if values.get("burst") and "at" in values:
        raise UsageError("give --burst or --at, not both")
    if values.get("duration") == 0:
        raise UsageError("--duration must be more than 0")
    if values.get("overwrite") and values.get("skip_existing"):
        raise UsageError("give --overwrite or --skip-existing, not both")
    if "format" in values:
        values["format"] = values["format"].lower().lstrip(".").replace("matroska", "mkv")
        if not values["format"].isalnum():
            raise UsageError(f"--format takes an extension such as mp4, not {flags['format']!r}")
    return Request(command, settings, **values)
