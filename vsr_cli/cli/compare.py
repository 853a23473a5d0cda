"""The `sr compare` command."""

import json
from datetime import timedelta
from itertools import product
from pathlib import PurePath
from typing import Any

import click
import cloup

from vsr_cli.cli import options
from vsr_cli.cli.options import READING, SIZE
from vsr_cli.cli.tables import print_table
from vsr_cli.errors import UsageError

_VARIED = {"repair": "repairs", "grade": "grades", "grain": "grains", "strength": "strengths", "sharpen": "sharpenings"}
_MOST_CANDIDATES = 200

EXAMPLES = """\b
Examples:
  sr compare in.mp4 -o compare.html
  sr compare in.mp4 -o sheet.png
  sr compare in.mp4 -o split.mp4 -p fast -p best --at 1:30
  sr compare in.mp4 -o tunes.html --tune film --tune animation --model mine.onnx
  sr compare scan.mp4 -o repairs.html --repair film --strength 0.5 --strength 1
  sr compare in.mp4 --self-test -p default -m huber -m red
  sr compare small.mp4 --reference original.mp4 --json
"""


@cloup.command("compare", epilog=EXAMPLES)
@cloup.argument("name", metavar="INPUT", type=options.ANY_PATH)
@cloup.option_group(
    "What to try",
    options.valued(
        "-p --preset presets",
        "NAME|FILE",
        "Try a preset.  [default: fast, default and best]",
        multiple=True,
        shell_complete=options.complete_preset,
    ),
    options.valued("--tune tunes", "NAME", "Try a tune, with each preset or else the default.", multiple=True),
    options.valued("--repair repairs", "KINDS", f"Try repairs, beside none: {options.REPAIR}", multiple=True),
    options.valued("--grade grades", "HOW", "Try a grade, beside none: levels, auto or grey.", multiple=True),
    options.valued("--grain grains", "auto|SIGMA", "Try an amount of grain, beside none.", multiple=True),
    options.valued("--strength strengths", "X", "Try a strength of smoothing.", multiple=True),
    options.valued("--sharpen sharpenings", "X", "Try undoing a share of the softness.", multiple=True),
    options.valued(
        "-m --method methods", "NAME", "Try a method.", multiple=True, shell_complete=options.complete_method
    ),
    options.valued("--model models", "FILE", options.MODEL, multiple=True, type=options.ANY_PATH),
)
@cloup.option_group(
    "What to show",
    options.valued(
        "-o --output",
        "PATH",
        "Write a web page (.html), a picture of crops, or a split-screen video.",
        type=options.ANY_PATH,
    ),
    options.valued("--at", "TIME", "Take the sample here.  [default: the middle]"),
    options.valued(
        "--frames", "N", "Take this many frames.  [default: 8, or 50 for a video]", type=click.IntRange(1, 1000)
    ),
    options.valued("--crop", "WxH+X+Y", "Show this part of the input.  [default: the most detailed]"),
    options.valued("--reference", "FILE", "Print luma PSNR and SSIM against this true result.", type=options.ANY_PATH),
    options.flag("--self-test", "Shrink the input, restore it with each candidate, and rank them."),
    options.flag("--json as_json", "Print JSON instead of a table."),
)
@options.shared(*SIZE, *READING, "repair_strength", "stabilise", "anchor", "device", "overwrite", "threads")
def command(name: str, as_json: bool, **flags: Any) -> None:
    """Try presets, tunes, repairs, methods and models on a short sample, beside Lanczos.

    Prints each one's speed and the time the whole input would take, both without encoding.
    """
    from vsr_cli.cli.progress import Display
    from vsr_cli.cli.request import request_from, settings_from
    from vsr_cli.jobs.compare.run import Comparison, compare
    from vsr_cli.settings.values import parse_crop

    region = flags.pop("crop")  # the part to show, not a setting
    if flags["reference"] and flags["self_test"]:
        raise UsageError("give --reference or --self-test, not both")
    chosen = _candidates(flags)
    shared = {
        key: flags[key]
        for key in ("scale", "size", "fit", "deinterlace", "deinterlacer", "deinterlace_rate", "fps", "repair_strength")
    }
    comparison = Comparison(
        input=name,
        candidates={key: settings_from(flags | changes) for key, changes in chosen.items()},
        flags={key: _words(changes | shared) for key, changes in chosen.items()},
        output=flags["output"],
        reference=flags["reference"],
        self_test=flags["self_test"],
        crop=region and parse_crop(region),
        frames=flags["frames"],
    )
    with Display(quiet=False, verbose=False) as display:
        rows = compare(comparison, request_from("video", flags), display)
    if as_json:
        click.echo(json.dumps({"path": name, "results": rows}))
        return
    scored = rows[0]["psnr"] is not None
    print_table(
        ["Candidate", "fps", "Whole input", *(["PSNR", "SSIM"] if scored else [])],
        [_cells(row, scored) for row in rows],
    )


def _candidates(flags: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each candidate's flags, by its label. They are taken out of `flags`."""
    presets, tunes, methods, models = (flags.pop(key) for key in ("presets", "tunes", "methods", "models"))
    use = {key: flags.pop(key) for key in ("anchor", "device")}
    if not models and (use["anchor"] is False or use["device"]):
        raise UsageError("--no-anchor and --device are for a --model")
    varied = {name: flags.pop(key) for name, key in _VARIED.items()}
    for name in "repair", "grade", "grain":
        varied[name] = tuple(dict.fromkeys(["off", *varied[name]])) if varied[name] else ()
    varied["stabilise"] = (False, True) if flags.pop("stabilise") else ()
    usual = ("default",) if tunes or models or any(varied.values()) else () if methods else ("fast", "default", "best")
    chosen: dict[str, dict[str, Any]] = {"lanczos": {"method": "lanczos"}}
    for preset, tune, *values in product(
        presets or usual, tunes or [None], *(each or [None] for each in varied.values())
    ):
        changes = dict(zip(varied, values, strict=True))
        words = [
            name if value is True else f"{name} {value}" for name, value in changes.items() if value and value != "off"
        ]
        label = " ".join(filter(None, [preset if presets or not (tune or words) else "", tune, *words]))
        chosen[label] = {"preset": preset, "tune": tune, **changes}
    if len(chosen) > _MOST_CANDIDATES:
        raise UsageError(f"those options make {len(chosen)} candidates, and at most {_MOST_CANDIDATES} are compared")
    chosen |= {method: {"method": method} for method in methods}
    names = [PurePath(model).name for model in models]
    return chosen | {
        name if names.count(name) == 1 else path: {"model": path, **use}
        for name, path in zip(names, models, strict=True)
    }


def _words(values: dict[str, Any]) -> list[str]:
    """Return the command-line words that give a candidate's settings."""
    given = {key: value for key, value in values.items() if value is not None and (key, value) != ("preset", "default")}
    unanchored = ["--no-anchor"] if given.pop("anchor", True) is False else []
    switches = unanchored + ["--stabilise"] * given.pop("stabilise", False)
    return [word for key, value in given.items() for word in (f"--{key.replace('_', '-')}", value)] + switches


def _cells(row: dict[str, Any], scored: bool) -> list[str]:
    scores = [f"{row['psnr']:.2f}", f"{row['ssim']:.4f}"] if scored else []
    return [
        row["name"],
        f"{row['fps']:.1f}" if row["fps"] > 1 else f"{row['fps']:.3f}",
        str(timedelta(seconds=max(round(row["whole_seconds"]), 1))),
        *scores,
    ]
